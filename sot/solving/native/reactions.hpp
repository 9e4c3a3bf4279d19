// How hard a level leans on the rows above it: their Lagrange multipliers against the level's residual.
//
// A back end's multipliers will not do. They cover inequalities only, a plugin need not give any, and they include
// the force of the regulariser, which would then feed itself.
#pragma once

#include <sot/gram.hpp>

#include "form.hpp"

namespace sot {

class Reactions {
public:
    // Call when `freedom` has moved to the level's answer, and before the level takes any of it.
    void balance(const Record& record, const Freedom& freedom, const Demand& demand, Range rows);
    // On a column of the freedom, per unit of that column.
    double operator[](int column) const { return forces[column]; }

private:
    void share_among_reached(const Freedom& freedom, const Demand& demand, int variables);

    dense::Buffer forces, whole, gradient, normals, shares;
    Gram gram;
    std::vector<int> reached;
};

}  // namespace sot
