#include "span.hpp"

namespace sot::active_set {

using namespace dense;

void Span::clear(int unknowns) {
    size = unknowns, stride = padded(size), count = 0;
    const std::size_t entries = std::size_t(size) * stride;
    std::fill_n(grow(Q, entries), entries, 0.0);
    grow(L, entries + stride);
    grow(work, stride);
    for (int j = 0; j < size; ++j) basis(j)[j] = 1;
}

SOT_HOT double Span::split(const double* v, double* out) const {
    multiply(out, Q.data(), stride, size, v, stride);
    double squares = 0;
    for (int j = count; j < size; ++j) squares += out[j] * out[j];
    return std::sqrt(squares);
}

// A reflection of Z gathers what the row has there in the first direction.
SOT_HOT bool Span::add(const double* row, double threshold) {
    double* coefficients = lower(count);
    const double distance = split(row, coefficients);
    if (!(distance > threshold)) return false;
    double* v = coefficients + count;
    if (free() > 1) {
        const double length = std::copysign(distance, v[0]);
        v[0] += length;
        multiply_transposed(work.data(), basis(count), stride, free(), v, stride);
        add_outer(basis(count), stride, free(), -1 / (length * v[0]), v, work.data(), stride);
        v[0] = -length;
    }
    ++count;
    return true;
}

SOT_HOT void Span::drop(int position) {
    for (int i = position; i + 1 < count; ++i) copy(lower(i), lower(i + 1), i + 2);
    --count;
    for (int i = position; i < count; ++i) {
        const Givens turn(lower(i)[i], lower(i)[i + 1]);
        for (int k = i; k < count; ++k) turn.apply(lower(k)[i], lower(k)[i + 1]);
        rotate(basis(i), basis(i + 1), turn.c, turn.s, stride);
    }
}

SOT_HOT void Span::along_free(double* out, double factor, const double* u) const {
    zero(out, stride);
    combine(out, factor, free_direction(0), stride, free(), u, stride);
}

SOT_HOT void Span::reach(double* out, double* changes) const {
    for (int i = 0; i < count; ++i) {
        for (int j = 0; j < i; ++j) changes[i] -= lower(i)[j] * changes[j];
        changes[i] /= lower(i)[i];
    }
    multiply_transposed(out, Q.data(), stride, count, changes, stride);
}

void Span::weigh(double* u) const {
    for (int i = count - 1; i >= 0; --i) {
        u[i] /= lower(i)[i];
        for (int j = 0; j < i; ++j) u[j] -= lower(i)[j] * u[i];
    }
}

}  // namespace sot::active_set
