// The level with its working constraints held as equalities: the step to its minimiser, and the multipliers there.
// Among several minimisers it takes the one nearest `center`, as a vanishing regularisation would.
#pragma once

#include <sot/gram.hpp>

#include "factors.hpp"

namespace sot::active_set {

class Subproblem {
public:
    void reserve(const Level& level);
    // Factorises the task against the constraints appended to `factors`.
    void start();
    // Before any constraint: false if the level has no such short cut.
    bool start_quickly();
    // Folds the regularisation into the factors: dearer once, but every later step takes quadratic time.
    void stack_damping();

    // `gap` is how far each working constraint is from its bound. Returns the rounding error of the step.
    double step(const double* z, const double* gap, double* p);
    // Valid once the step has been taken in full. Each returns the size below which a multiplier is noise.
    double cost_multipliers(double* multipliers);
    double norm_multipliers(double* multipliers);

    // At the optimum: takes in weaker directions if nothing but those is missing. Returns whether it did.
    bool sharpen(const double* z);

    bool attained = false;  // the task is met exactly, so that every cost multiplier is zero
    double damping = 0;     // the part of the regularisation that is not in the factors
    Factors factors;

private:
    bool damped_solve();
    double multipliers_of(const double* forces, int count, double pull, double* multipliers);

    const Level* level = nullptr;
    double unmet = 0;  // the largest residual outside T
    dense::Buffer y, offset, change, residual, forces, work;
    Gram gram;
};

}  // namespace sot::active_set
