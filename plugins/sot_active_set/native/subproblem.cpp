#include "subproblem.hpp"

#include <algorithm>
#include <utility>

namespace sot::active_set {

using namespace dense;

void Subproblem::reserve(const Level& given) {
    level = &given;
    factors.reserve(given);
    const int rows = given.rows + given.penalty_rows, rank = padded(std::min(rows, given.size));
    for (auto* v : {&y, &offset, &change, &work}) grow(*v, factors.ld);
    for (auto* v : {&residual, &forces}) grow(*v, rows + given.size);
    if (given.regularization > 0) gram.reserve(rank);
}

void Subproblem::start() {
    damping = level->regularization > 1e-26 ? level->regularization : 0;
    factors.factorize(0);
}

bool Subproblem::start_quickly() {
    damping = level->regularization > 1e-26 ? level->regularization : 0;
    return factors.adopt_triangle() || factors.factorize_quickly(std::exchange(damping, 0));
}

void Subproblem::stack_damping() {
    factors.factorize(damping);
    damping = 0;
}

// Overwrites residual[0:r] = u with (T Tᵀ + ε)⁻¹ u. False if these normal equations would lose too many digits.
SOT_INLINE bool Subproblem::damped_solve() {
    gram.load(factors.task(0) + 1 + factors.w, factors.ld, factors.r, padded(factors.r), true);
    if (!gram.factorize(damping, 1e-7)) return false;
    gram.solve(residual.data());
    return true;
}

SOT_HOT double Subproblem::step(const double* z, const double* gap, double* p) {
    const int w = factors.w, r = factors.r, m = factors.m, stride = level->stride, count = w + r;
    const double* Q = factors.basis(0);

    // In the coordinates of Y and V: y is the new point, and `offset` is that point less the centre.
    for (int i = 0; i < stride; ++i) p[i] = level->center[i] - z[i];
    const double distance = norm(p, stride);
    if (dot(z, z, stride) == 0)
        zero(y.data() + 1, count);
    else
        multiply(y.data() + 1, Q, stride, count, z, stride);
    if (distance == 0)
        zero(offset.data(), count);
    else
        multiply(offset.data(), Q, stride, count, p, stride);
    for (int j = 0; j < w; ++j) change[j] = gap[j];
    if (std::any_of(gap, gap + w, [](double g) { return g != 0; })) factors.solve_L(change.data());

    // The residual with V's coordinates at the centre's. The -1 picks up b.
    y[0] = -1;
    for (int j = 0; j < w; ++j) y[1 + j] += change[j];
    for (int j = w; j < count; ++j) y[1 + j] += offset[j];
    for (int j = 1 + count; j < padded(1 + count); ++j) y[j] = 0;
    multiply(residual.data(), factors.task(0), factors.ld, m, y.data(), padded(1 + count));
    double size = 0;
    for (int j = 1; j <= count; ++j) size += y[j] * y[j];

    double* move = change.data() + w;
    if (damping > 0) {
        if (!damped_solve()) {
            stack_damping();
            return step(z, gap, p);
        }
        multiply_transposed(move, factors.task(0) + 1 + w, factors.ld, r, residual.data(), padded(r));
        for (int i = 0; i < r; ++i) move[i] = -move[i], residual[i] *= damping;
    } else {
        for (int i = 0; i < r; ++i) {
            const double* row = factors.task(i) + 1 + w;
            double s = residual[i];
            for (int j = 0; j < i; ++j) s += row[j] * move[j];
            move[i] = s * (-1 / row[i]);
            residual[i] = 0;
        }
    }
    attained = damping == 0;
    const double noise = 4e-15 * std::sqrt(size);
    unmet = 0;
    for (int i = r; i < m; ++i) {
        const double* row = factors.task(i);
        unmet = std::max(unmet, std::abs(residual[i]));
        // A row that no constraint touches stays as it is, whatever the working set.
        const bool fixed = std::all_of(row + 1, row + 1 + w, [](double a) { return a == 0; });
        if (fixed || std::abs(residual[i]) <= noise + 4e-15 * std::abs(row[0])) residual[i] = 0;
        attained &= residual[i] == 0;
    }

    // Outside Y and V the step goes to the centre.
    if (count == level->size) {
        zero(p, stride);
        for (int j = 0; j < count; ++j) work[j] = j < w ? change[j] : change[j] + offset[j];
    }
    for (int j = 0; j < count; ++j) offset[j] = j < w ? change[j] - offset[j] : change[j];
    combine(p, 1, Q, stride, count, (count == level->size ? work : offset).data(), stride);
    return 2e-15 * distance;
}

// A direction under `rank_tolerance` is ignored because following it could lead very far. If the residual is as small,
// it leads no further than the step so far. Ignored, that residual would be spread over rows that lower levels must keep.
bool Subproblem::sharpen(const double* z) {
    const bool room = factors.w + factors.r < level->size && damping == 0 && factors.weakest == rank_tolerance;
    if (!room || unmet == 0) return false;
    const double share = unmet / (rank_tolerance * norm(z, level->stride));
    if (!(share > 1e-2 && share < 1)) return false;
    factors.weakest = 1e-2 * rank_tolerance;
    factors.factorize(factors.stacked);
    return true;
}

// Solves Lᵀ multipliers = -(Mᵀ forces + pull * offset), the gradient's coordinates in Y.
SOT_INLINE double Subproblem::multipliers_of(const double* given, int count, double pull, double* multipliers) {
    const int w = factors.w, length = padded(1 + w);
    multiply_transposed(work.data(), factors.task(0), factors.ld, count, given, length);
    double size = 0;
    for (int i = 0; i < count; ++i) size += std::abs(given[i]);
    for (int j = 0; j < w; ++j) {
        multipliers[j] = -(work[1 + j] + pull * offset[j]);
        size += std::abs(pull * offset[j]);
    }
    factors.solve_Lt(multipliers);
    return size;
}

SOT_HOT double Subproblem::cost_multipliers(double* multipliers) {
    return 2e-15 * multipliers_of(residual.data(), factors.m, damping, multipliers);
}

// The multipliers of |z - center|² with the task held at its value.
SOT_HOT double Subproblem::norm_multipliers(double* multipliers) {
    const int w = factors.w, r = factors.r;
    for (int i = 0; i < r; ++i) forces[i] = -offset[w + i];
    for (int i = r - 1; i >= 0; --i) {
        const double* row = factors.task(i) + 1 + w;
        const double value = forces[i] *= 1 / row[i];
        for (int j = 0; j < i; ++j) forces[j] -= value * row[j];
    }
    return 1e-13 * multipliers_of(forces.data(), r, 1, multipliers);
}

}  // namespace sot::active_set
