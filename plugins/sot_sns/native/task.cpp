#include "task.hpp"

#include <algorithm>

namespace sot::sns {

using namespace dense;

// Gram-Schmidt with pivoting. Rows compete by the fraction of them that is left, so weights do not decide the rank.
SOT_HOT void Task::factorize() {
    const int rows = level->rows;
    if (rows) copy(V.data(), level->A, rows * stride);
    for (int i = 0; i < rows; ++i) {
        order[i] = i;
        unit[i] = level->row_norms[i] > 1e-150 ? 1 / (level->row_norms[i] * level->row_norms[i]) : 0;
        left[i] = unit[i] * dot(row(i), row(i), stride);
    }
    for (rank = 0; rank < std::min(rows, level->size); ++rank) {
        const auto longest = [&] { return int(std::max_element(&left[rank], &left[rows]) - left.data()); };
        int pivot = longest();
        if (left[pivot] < 1e-8) {  // the running fractions have lost too many digits
            for (int i = rank; i < rows; ++i) left[i] = unit[order[i]] * dot(row(i), row(i), stride);
            pivot = longest();
        }
        const double best = left[pivot];
        if (best <= rank_tolerance * rank_tolerance) break;
        double* v = row(rank);
        left[pivot] = left[rank];
        swap(v, row(pivot), stride);
        std::swap(order[rank], order[pivot]);
        if (best < 0.01) {
            multiply(work.data(), row(0), stride, rank, v, stride);
            combine(v, -1, row(0), stride, rank, work.data(), stride);
            for (int j = 0; j < rank; ++j) column(j)[order[rank]] += work[j];
        }
        const double length = norm(v, stride);
        const int below = rows - rank - 1;
        scale(v, 1 / length, v, stride);
        multiply(work.data(), row(rank + 1), stride, below, v, stride);
        add_outer(row(rank + 1), stride, below, -1, work.data(), v, stride);
        zero(column(rank), height);
        column(rank)[order[rank]] = length;
        for (int i = 0, position = rank + 1; i < below; ++i, ++position) {
            column(rank)[order[position]] = work[i];
            left[position] -= unit[order[position]] * work[i] * work[i];
        }
    }
}

// Forward substitution. What it leaves of the right-hand sides is the conflict of the dependent rows.
SOT_HOT void Task::substitute() {
    zero(rest_drift.data(), height);
    zero(rest_motion.data(), height);
    for (int i = 0; i < level->rows; ++i) {
        rest_drift[i] = level->b[i] - level->desired[i];
        rest_motion[i] = level->desired[i];
    }
    for (int j = 0; j < rank; ++j) {
        const int i = order[j];
        drift[j] = rest_drift[i] / column(j)[i];
        motion[j] = rest_motion[i] / column(j)[i];
        axpy(rest_drift.data(), -drift[j], column(j), height);
        axpy(rest_motion.data(), -motion[j], column(j), height);
        rest_drift[i] = rest_motion[i] = 0;
    }
    double drift_size = 0, motion_size = 0;
    for (int i = 0; i < level->rows; ++i) {
        drift_size += std::abs(level->b[i] - level->desired[i]);
        motion_size += std::abs(level->desired[i]);
    }
    motion_noise = 1e-10 * motion_size;
    drift_noise = 1e-10 * drift_size + 1e-15 * motion_size + 1e-13 * norm(level->origin, padded(level->variables));
    conflict_drift = norm(rest_drift.data(), height);
    conflict_motion = norm(rest_motion.data(), height);
    if (shift)
        for (int j = 0; j < rank; ++j) drift[j] -= dot(row(j), shift, stride);
}

void Task::load(const Level& given, const double* offset) {
    level = &given;
    shift = offset;
    largest_damping = 0;
    stride = given.stride;
    height = padded(given.rows);
    const int most = std::max(given.size, given.variables);
    grow(V, std::size_t(given.rows + 1) * padded(most));
    grow(L, std::size_t(std::min(given.rows, most)) * height);
    for (auto* v : {&drift, &motion, &unit, &left, &work, &rest_drift, &rest_motion}) grow(*v, height);
    grow(order, height);
    factorize();
    substitute();
}

double Task::only_scale() const {
    if (conflict_motion <= motion_noise) return -1;
    const double best = -dot(rest_drift.data(), rest_motion.data(), height) / (conflict_motion * conflict_motion);
    const double s = std::clamp(best, 0.0, 1.0);
    double squares = 0;
    for (int i = 0; i < level->rows; ++i) squares += std::pow(rest_drift[i] + s * rest_motion[i], 2);
    return conflict_drift > drift_noise && std::sqrt(squares) <= drift_noise + s * motion_noise ? s : -1;
}

// The Frobenius norm of the inverse of L's independent rows is at least one over the smallest singular value.
SOT_HOT bool Task::may_be_singular(double threshold) {
    double squares = 0;
    for (int first = 0; first < rank; ++first) {
        zero(work.data(), height);
        work[order[first]] = 1;
        for (int j = first; j < rank; ++j) {
            const double entry = work[order[j]] / column(j)[order[j]];
            axpy(work.data(), -entry, column(j), height);
            squares += entry * entry;
        }
    }
    return squares * threshold * threshold > 1;
}

SOT_HOT bool Task::relax(double threshold) {
    // A = L V becomes a singular value decomposition. Weights do not decide the rank, so no column is negligible.
    diagonalize(L.data(), rank, height, height, work.data(), 0, V.data(), stride);
    bool changed = false;
    for (int j = 0; j < rank; ++j) {
        const double* direction = column(j);
        const double squares = work[j];
        double along_drift = 0, along_motion = 0;
        for (int i = 0; i < level->rows; ++i) {
            along_drift += direction[i] * (level->b[i] - level->desired[i]);
            along_motion += direction[i] * level->desired[i];
        }
        if (shift) along_drift -= squares * dot(row(j), shift, stride);
        const double damping =
            squares < threshold * threshold ? level->regularization * (1 - squares / (threshold * threshold)) : 0;
        largest_damping = std::max(largest_damping, damping);
        drift[j] = along_drift / (squares + damping);
        motion[j] = along_motion / (squares + damping);
        const double lost = damping / std::sqrt(squares) * (std::abs(drift[j]) + std::abs(motion[j]));
        changed |= lost > drift_noise + motion_noise;
    }
    return changed;
}

void Equations::reparametrize(double origin, double direction) {
    for (int j = 0; j < rank; ++j) {
        drift[j] += origin * motion[j];
        motion[j] *= direction;
    }
}

}  // namespace sot::sns
