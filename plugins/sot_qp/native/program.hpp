// A level as a strictly convex QP whose numbers are near 1, so that a solver's absolute tolerances mean something.
#pragma once

#include "matrix.hpp"

namespace sot::qp {

// Minimise ½|M z - y|² + ½ damping |z - center|² with lower <= C z <= upper.
//
// A task usually has fewer rows than unknowns, so solvers get the cost with ½ proximal |z - anchor|² added, whose
// effect ends when the anchor reaches an optimum.
struct Program {
    // Rescales the level's own numbers. False if they are too large or too small to square.
    bool normalize();
    // The cost that solvers get is ½ zᵀ hessian z - linearᵀ z.
    void hessian(double* out) const;
    void linear(const Vector& anchor, double* out) const;

    Matrix M, C;
    Vector y, center, lower, upper;
    double damping = 0, proximal = 0;
    double length = 1, force = 1;  // the level's z and multipliers, over ours
    double origin = 0;             // |x| at z = 0, which sets the rounding of the bounds
    double rounding = 0;           // rows of M shorter than this are noise
};

// Takes a solver's answer to the exact optimum and its multipliers. False if it is not close enough to tell.
// Of many optima it takes the one nearest the centre, as far as a walk that releases no constraint gets.
bool refine(const Program& program, Vector& z, Vector& multipliers);

}  // namespace sot::qp
