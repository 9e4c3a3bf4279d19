#include "conditioning.hpp"

namespace sot {

using namespace dense;

// Lower levels keep a few microradians per tick even at σ = 0: an arm held exactly straight would never bend again.
constexpr double least_restraining = 1e-5;

SOT_HOT void Conditioner::decompose(int stride) {
    diagonalize(table.data(), lines, stride, line_width, grow(values, lines));
    for (int i = 0; i < lines; ++i) {
        values[i] = values[i] > rank_tolerance * rank_tolerance ? std::sqrt(values[i]) : 0;
        rank += values[i] > 0;
    }
}

// Where σ is zero the matrix names no direction. Takes one of the last tick's that no other line covers.
bool Conditioner::recall(const Level& level, int row, int width) {
    double* v = table.data() + std::size_t(row) * width;
    while (recalled < previous_count) {
        zero(v, level.stride);
        multiply(v, level.basis_t, level.basis_stride, level.size, previous.data() + std::size_t(recalled++) * variables, variables);
        for (int i = 0; i < lines; ++i) {
            const double* other = table.data() + std::size_t(i) * width;
            if (i != row && values[i] > 0) axpy(v, -dot(v, other, level.stride) / dot(other, other, level.stride), other, level.stride);
        }
        if (norm(v, level.stride) > 0.7) return true;
    }
    zero(v, level.stride);
    return false;
}

// A line for each row. Of a very tall matrix, only an orthonormal set of combinations that holds all of it.
void Conditioner::load(const Level& level) {
    const int rows = level.rows, stride = level.stride, length = padded(rows);
    const bool tall = rows > std::max(level.size, 200);
    rotation_at = stride + 4;
    line_width = rotation_at + length;
    const std::size_t entries = std::size_t(tall ? level.size : rows) * line_width;
    std::fill_n(grow(table, entries), entries, 0.0);
    for (int k = 0; k < (tall ? level.size : rows); ++k) {
        double *line = table.data() + std::size_t(lines) * line_width, *u = line + rotation_at;
        if (tall) {
            for (int i = 0; i < rows; ++i) u[i] = level.A[std::size_t(i) * stride + k];
            for (int i = 0; i < 2 * lines; ++i) {
                const double* earlier = table.data() + std::size_t(i % lines) * line_width + rotation_at;
                axpy(u, -dot(u, earlier, length), earlier, length);
            }
            if (norm(u, length) <= rank_tolerance) continue;
            scale(u, 1 / norm(u, length), u, length);
        } else {
            u[k] = 1;
        }
        for (int i = tall ? 0 : k; i < (tall ? rows : k + 1); ++i) {
            axpy(line, u[i], level.A + std::size_t(i) * stride, stride);
            line[stride] += u[i] * level.b[i];
            line[stride + 1] += u[i] * level.desired[i];
        }
        ++lines;
    }
}

void Conditioner::apply(Form& form, double threshold) {
    const Level& level = form.level;
    std::swap(weak, previous);
    previous_count = variables == padded(level.variables) ? weak_count : 0;
    variables = padded(level.variables);
    const int previous_rank = std::exchange(rank, 0);
    weak_count = recalled = lines = 0;
    if (level.slacks) return;

    load(level);
    const int rows = lines, stride = level.stride, width = line_width;
    const auto line = [&](int i) { return table.data() + std::size_t(i) * width; };
    zero(grow(excess, rows), rows);
    grow(weak, std::size_t(rows) * variables);
    decompose(stride);

    for (int i = 0; i < rows; ++i) {
        double* v = line(i);
        const double ratio = values[i] / threshold;
        // Only a rank that was lost is made up for: a row that is always zero must not cost the levels below anything.
        if (ratio >= 1 || (ratio == 0 && (rank >= previous_rank || !recall(level, i, width)))) continue;
        rank += ratio == 0;
        excess[i] = 1 / std::max(values[i], least_restraining) - 1 / threshold;
        scale(v, threshold / norm(v, stride), v, stride);
        values[i] = threshold;
        const double at_center = dot(v, level.center, stride);
        v[stride] = at_center + ratio * (v[stride] - ratio * at_center);
        v[stride + 1] *= ratio;
        double* direction = weak.data() + std::size_t(weak_count++) * variables;
        zero(direction, variables);
        combine(direction, 1 / threshold, level.basis_t, level.basis_stride, level.size, v, variables);
    }
    if (weak_count == 0) return;

    zero(form.A.data(), level.rows * stride);
    for (int i = 0; i < level.rows; ++i) {
        form.b[i] = form.desired[i] = 0;
        form.row_norms[i] = 1;
        for (int j = 0; j < rows; ++j) {
            const double u = line(j)[rotation_at + i];
            axpy(form.A.data() + std::size_t(i) * stride, u, line(j), stride);
            form.b[i] += u * line(j)[stride];
            form.desired[i] += u * line(j)[stride + 1];
        }
    }
}

void Conditioner::protect(const Record& record, const Demand& demand, Freedom& freedom, Restraint& restraint) {
    for (int i = 0; i < lines; ++i)
        if (excess[i] > 0) restraint.add(record, demand, table.data() + std::size_t(i) * line_width + rotation_at, excess[i]);
    for (int i = 0; i < weak_count; ++i) freedom.remove_direction(weak.data() + std::size_t(i) * variables, 0.5);
}

}  // namespace sot
