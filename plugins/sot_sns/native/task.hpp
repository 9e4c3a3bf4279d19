// A level's task as equations on u = z - shift, and what becomes of them at a singularity.
#pragma once

#include <sot/backend.hpp>
#include <sot/dense.hpp>

namespace sot::sns {

// V u = drift + s * motion, with orthonormal rows.
struct Equations {
    double* row(int i) { return V.data() + std::size_t(i) * stride; }
    const double* row(int i) const { return V.data() + std::size_t(i) * stride; }
    // Substitutes s = origin + direction * s'.
    void reparametrize(double origin, double direction);

    int rank = 0, stride = 0;
    std::vector<double> V, drift, motion;
};

class Task : public Equations {
public:
    // Factorises A = L V, and takes the equations from A's independent rows. `shift` may be null.
    void load(const Level& level, const double* shift);

    // Whether the dependent rows agree with the others at every scale.
    bool consistent() const { return conflict_drift <= drift_noise && conflict_motion <= motion_noise; }
    // If not, the one scale at which they do, or -1.
    double only_scale() const;
    // False only if every singular value is at least `threshold`.
    bool may_be_singular(double threshold);
    // Replaces the equations with those of the pseudoinverse, damped for singular values under `threshold`
    // (Section VI-B). Returns whether the damping changed them.
    bool relax(double threshold);

    double largest_damping = 0;  // that `relax` applied

private:
    double* column(int j) { return L.data() + std::size_t(j) * height; }
    void factorize();
    void substitute();

    const Level* level = nullptr;
    const double* shift = nullptr;
    int height = 0;
    std::vector<double> L, work, rest_drift, rest_motion;
    std::vector<double> unit, left;  // one over a row's full squared length, and the fraction of that which is left
    std::vector<int> order;  // the row of A at each position; the first `rank` are independent
    double conflict_drift = 0, conflict_motion = 0, drift_noise = 0, motion_noise = 0;
};

}  // namespace sot::sns
