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
    // The same for a linear level. A row that it meets holds like a constraint.
    void balance_linear(const Record& record, const Freedom& freedom, const Demand& demand, Range rows, bool solved);
    // After that, half the slope of the cost along one of its rows, counted from the level's first.
    double pull(int place) const { return pulls[place]; }
    // On a column of the freedom, per unit of that column.
    double operator[](int column) const { return forces[column]; }

private:
    void share_among_reached(const Freedom& freedom, const Demand& demand, int variables);
    void pass_up(const Freedom& freedom);

    dense::Buffer forces, whole, gradient, normals, shares, pulls;
    Gram gram;
    std::vector<int> reached;  // columns
};

}  // namespace sot
