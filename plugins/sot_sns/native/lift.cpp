#include "lift.hpp"

#include <algorithm>

namespace sot::sns {

using namespace dense;

void Lift::reserve(int size, int constraints) {
    grow(Ct, std::size_t(size) * padded(constraints));
    grow(equations.V, std::size_t(size / 2) * padded(size));
    for (auto* v : {&equations.drift, &equations.motion, &center, &column, &taken}) grow(*v, padded(size));
}

SOT_INLINE void Lift::raise(const double* z, double* x) const {
    multiply_transposed(x, source->basis_t, source->basis_stride, source->size, z, level.stride);
}

SOT_HOT void Lift::lower(const double* u, double* z) const {
    multiply(z, source->basis_t, source->basis_stride, source->size, u, level.stride);
}

// The directions that the basis lacks, by a pivoted Cholesky factorisation of the projector on them.
SOT_INLINE void Lift::complete() {
    const int n = level.size, stride = level.stride;
    const auto mark = [&](const double* direction) {
        for (int i = 0; i < stride; i += 4) *into(taken.data() + i) += at(direction + i) * at(direction + i);
    };
    zero(taken.data(), stride);
    for (int j = 0; j < source->size; ++j) mark(source->basis_t + std::size_t(j) * source->basis_stride);
    for (int k = 0; k < n - source->size; ++k) {
        const int pivot = int(std::min_element(taken.begin(), taken.begin() + n) - taken.begin());
        double* direction = equations.row(k);
        for (int j = 0; j < source->size; ++j) column[j] = -source->basis_t[std::size_t(j) * source->basis_stride + pivot];
        raise(column.data(), direction);
        direction[pivot] += 1;
        for (int j = 0; j < k; ++j) column[j] = equations.row(j)[pivot];
        combine(direction, -1, equations.row(0), stride, k, column.data(), stride);
        scale(direction, 1 / norm(direction, stride), direction, stride);
        mark(direction);
        equations.drift[k] = equations.motion[k] = 0;
    }
}

bool Lift::apply(const Level& original, const Equations& task) {
    const int n = original.variables, stride = padded(n), lacking = n - original.size;
    // The cascade's first rows of C are the basis itself. A level that has come through Python is laid out otherwise.
    if (original.Ct != original.basis_t || lacking <= 0 || 2 * (lacking + task.rank) > original.size) return false;
    source = &original;
    level = original;
    level.size = n;
    level.stride = equations.stride = stride;
    level.constraint_stride = padded(original.constraints);
    level.Ct = Ct.data();
    level.center = center.data();
    equations.rank = lacking + task.rank;
    fill(task);
    return true;
}

SOT_HOT void Lift::fill(const Equations& task) {
    raise(source->center, center.data());
    complete();
    for (int j = 0, k = equations.rank - task.rank; j < task.rank; ++j, ++k) {
        raise(task.row(j), equations.row(k));
        equations.drift[k] = task.drift[j];
        equations.motion[k] = task.motion[j];
    }
    const int first = level.stride, general = level.constraint_stride - first;
    zero(Ct.data(), level.size * level.constraint_stride);
    for (int i = 0; i < level.size; ++i) {
        double* line = Ct.data() + std::size_t(i) * level.constraint_stride;
        line[i] = 1;
        if (general == 0) continue;
        for (int j = 0; j < source->size; ++j) column[j] = source->basis_t[std::size_t(j) * source->basis_stride + i];
        combine(line + first, 1, source->Ct + first, source->constraint_stride, source->size, column.data(), general);
    }
}

}  // namespace sot::sns
