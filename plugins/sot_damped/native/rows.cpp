#include "rows.hpp"

#include <algorithm>

namespace sot::damped {

using namespace dense;

void Rows::load(const Level& given) {
    level = &given;
    size = given.size - given.slacks;
    stride = padded(size);
    count = given.rows + given.penalty_rows;
    first_soft = given.rows - given.slacks;
    M = given.A;
    whole = true;
    lower = given.lower;
    upper = given.upper;
    copy(grow(low, count), given.b, count);
    copy(grow(high, count), given.b, count);
    std::fill_n(grow(side, count), count, 1);
    if (given.slacks) load_inequalities();
}

// The violation u of a row has the cost (w u - b)² and appears in one constraint, lower <= c z - k u <= upper.
void Rows::load_inequalities() {
    const Level& given = *level;
    M = grow(matrix, std::size_t(count) * stride);
    zero(matrix.data(), count * stride);
    for (int i = 0; i < count; ++i) copy(&matrix[std::size_t(i) * stride], given.A + std::size_t(i) * given.stride, size);
    copy(grow(hard_lower, given.constraints), given.lower, given.constraints);
    copy(grow(hard_upper, given.constraints), given.upper, given.constraints);
    lower = hard_lower.data();
    upper = hard_upper.data();

    for (int s = 0; s < given.slacks; ++s) {
        const int i = first_soft + s;
        const double* column = given.Ct + std::size_t(size + s) * given.constraint_stride;
        const int c = int(std::find_if(column, column + given.constraints, [](double k) { return k < 0; }) - column);
        const double weight = given.A[std::size_t(i) * given.stride + size + s];
        low[i] = -INFINITY;
        high[i] = INFINITY;
        if (c < given.constraints && weight > 0) {
            const double factor = -weight / column[c];
            for (int j = 0; j < size; ++j)
                matrix[std::size_t(i) * stride + j] = factor * given.Ct[std::size_t(j) * given.constraint_stride + c];
            low[i] = factor * given.lower[c] + given.b[i];
            high[i] = factor * given.upper[c] + given.b[i];
            hard_lower[c] = -INFINITY;
            hard_upper[c] = INFINITY;
        }
    }
    choose_sides();
}

void Rows::choose_sides() {
    for (int i = first_soft; i < level->rows; ++i) side[i] = int(high[i] < 0) - int(low[i] > 0);
}

void Rows::drop(const double* direction, const double* center) {
    if (M != matrix.data()) copy(grow(matrix, std::size_t(count) * stride), M, count * stride);
    M = matrix.data();
    const double square = dot(direction, direction, stride), along = dot(direction, center, stride);
    for (int i = 0; i < count; ++i) {
        const double part = dot(row(i), direction, stride) / square;
        axpy(&matrix[std::size_t(i) * stride], -part, direction, stride);
        low[i] -= part * along;
        high[i] -= part * along;
    }
    choose_sides();
    whole = false;
}

void Rows::write_violations(double* z) {
    if (level->slacks && !whole) load(*level);
    for (int s = 0; s < level->slacks; ++s) {
        const int i = first_soft + s;
        const double value = dot(row(i), z, stride), weight = level->A[std::size_t(i) * level->stride + size + s];
        if (weight > 0) z[size + s] = (value - std::clamp(value, low[i], high[i]) + level->b[i]) / weight;
    }
}

}  // namespace sot::damped
