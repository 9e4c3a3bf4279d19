// Below the top level, the bound of one joint is a full row in z. While the higher levels have taken only a few
// directions it is cheaper to go back to x, where saturating a joint merely disables it, and to add those directions
// to the task: the task augmentation of equation (36).
#pragma once

#include "task.hpp"

namespace sot::sns {

class Lift {
public:
    void reserve(int size, int constraints);
    // Fills `level` and `equations`, or answers false if staying in z is cheaper.
    bool apply(const Level& original, const Equations& task);
    // The z of a step in x.
    void lower(const double* u, double* z) const;

    Level level{};  // its unknowns, constraints and centre are in x; the task is in `equations`
    Equations equations;

private:
    void raise(const double* z, double* x) const;
    void complete();
    void fill(const Equations& task);

    const Level* source = nullptr;
    std::vector<double> Ct, center, column, taken;
};

}  // namespace sot::sns
