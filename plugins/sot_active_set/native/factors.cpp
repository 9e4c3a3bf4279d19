#include "factors.hpp"

#include <algorithm>
#include <numeric>
#include <utility>

namespace sot::active_set {

using namespace dense;

namespace {

// The products of `count` columns from `left`, at most four, with some packs of columns from `right`.
template <int Packs>
SOT_INLINE void multiply_block(double* out, const double* matrix, int ld, int rows, int left, int right, int count) {
    Pack sums[4][Packs] = {};
    for (int i = 0; i < rows; ++i, matrix += ld) {
#pragma GCC unroll 4
        for (int k = 0; k < 4; ++k)
#pragma GCC unroll 2
            for (int p = 0; p < Packs; ++p) sums[k][p] += matrix[left + k] * at(matrix + right + 4 * p);
    }
#pragma GCC unroll 4
    for (int k = 0; k < 4; ++k)
#pragma GCC unroll 2
        for (int p = 0; p < Packs; ++p)
            if (k < count) *into(out + k * ld + 4 * p) = sums[k][p];
}

// Rotates the vectors j and j + 1, for j from `last` - 1 down to 0.
template <int Packs>
SOT_INLINE void hand_on(double* vectors, int ld, int last, const double* cosines, const double* sines) {
    double* vector = vectors + std::size_t(last) * ld;
    Pack carried[Packs];
    SOT_UNROLL for (int p = 0; p < Packs; ++p) carried[p] = at(vector + 4 * p);
    for (int j = last - 1; j >= 0; --j, vector -= ld) {
        const double c = cosines[j], s = sines[j];
        SOT_UNROLL for (int p = 0; p < Packs; ++p) {
            const Pack next = at(vector - ld + 4 * p);
            *into(vector + 4 * p) = c * carried[p] - s * next;
            carried[p] = s * carried[p] + c * next;
        }
    }
    SOT_UNROLL for (int p = 0; p < Packs; ++p) *into(vector + 4 * p) = carried[p];
}

}  // namespace

void Factors::reserve(const Level& given) {
    level = &given;
    stride = given.stride;
    ld = padded(given.size + 4);  // whole packs can be read from any column of T
    const std::size_t rows = given.rows + given.penalty_rows + (given.regularization > 0 ? given.size : 0);
    grow(Q, std::size_t(given.size + 1) * stride);
    grow(L, std::size_t(given.size + 1) * ld);
    grow(M, rows * ld);
    grow(B, rows * ld);
    for (auto* v : {&h, &correction, &work}) grow(*v, ld);
    grow(column, rows);
    grow(state, rows);
    grow(order, rows);
}

SOT_HOT bool Factors::append(const double* row, double threshold) {
    if (w == level->size) return false;
    double* v = basis(w);
    copy(v, row, stride);
    const double length = std::sqrt(orthogonalize(v, lower(w), Q.data(), w, stride, correction.data()));
    if (length <= threshold) return false;
    scale(v, 1 / length, v, stride);
    lower(w)[w] = length;
    ++w;
    return true;
}

// B = the task's rows with Y projected out.
SOT_INLINE void Factors::load(double damping) {
    const int given = level->rows + level->penalty_rows;
    const double root = std::sqrt(damping);
    m = given + (damping > 0 ? level->size : 0);
    if (given) copy(B.data(), level->A, given * stride);
    zero(B.data() + std::size_t(given) * stride, (m - given) * stride);
    zero(M.data(), m * ld);
    smallest_row = INFINITY;
    largest_row = 0;
    for (int i = 0; i < m; ++i) {
        double* row = B.data() + std::size_t(i) * stride;
        if (i >= given) row[i - given] = root;
        task(i)[0] = i < given ? level->b[i] : root * level->center[i - given];
        const double full = i < given ? level->row_norms[i] : root;
        const double initial = dot(row, row, stride);
        double left = initial;
        if (initial > 0) {
            smallest_row = std::min(smallest_row, full);
            largest_row = std::max(largest_row, full);
            if (w) {
                multiply(task(i) + 1, Q.data(), stride, w, row, stride);
                combine(row, -1, Q.data(), stride, w, task(i) + 1, stride);
                left = dot(row, row, stride);
            }
        }
        state[i] = {left, left, initial, full * full * weakest * weakest};
    }
}

// Modified Gram-Schmidt on the rows of B, longest first. Rows that turn out dependent move to the end.
SOT_INLINE void Factors::reveal_rank() {
    const auto row = [&](int i) { return B.data() + std::size_t(i) * stride; };
    const auto exchange = [&](int i, int j) {
        if (i == j) return;
        std::swap(state[i], state[j]);
        swap(row(i), row(j), stride);
        swap(task(i), task(j), padded(w + r + 1));
    };
    int live = m;
    for (r = 0; w + r < level->size;) {
        int pivot = r;
        for (int i = r; i < live;) {
            RowState& s = state[i];
            if (s.left < 1e-8 * s.exact) s.left = s.exact = dot(row(i), row(i), stride);
            if (s.left <= s.floor) {
                exchange(i, --live);
                continue;
            }
            if (s.left > state[pivot].left) pivot = i;
            ++i;
        }
        if (r == live) break;
        exchange(r, pivot);
        double* v = basis(w + r);
        double left = dot(row(r), row(r), stride);
        if (left < 1e-3 * state[r].initial) {
            left = orthogonalize(row(r), work.data(), Q.data(), w + r, stride, correction.data());
            for (int j = 0; j < w + r; ++j) task(r)[1 + j] += work[j];
            if (left <= state[r].floor) {
                exchange(r, --live);
                continue;
            }
        }
        const double length = std::sqrt(left);
        scale(v, 1 / length, row(r), stride);
        task(r)[1 + w + r] = length;
        const int below = live - r - 1;
        multiply(column.data(), row(r + 1), stride, below, v, stride);
        add_outer(row(r + 1), stride, below, -1, column.data(), v, stride);
        for (int i = 0; i < below; ++i) {
            task(r + 1 + i)[1 + w + r] = column[i];
            state[r + 1 + i].left -= column[i] * column[i];
        }
        ++r;
    }
}

// Reflections that clear the rows from r up to `last` in the columns of T.
SOT_INLINE void Factors::fold_extra_rows(int last) {
    const int extra = last - r;
    if (extra == 0) return;
    for (int j = r - 1; j >= 0; --j) {
        const int c = 1 + w + j, length = padded(c + 1);
        double tail = 0;
        for (int i = 0; i < extra; ++i) {
            column[i] = task(r + i)[c];
            tail += column[i] * column[i];
        }
        if (tail == 0) continue;
        const double top = task(j)[c], diagonal = -std::copysign(std::sqrt(top * top + tail), top);
        const double head = top - diagonal, factor = 1 / (diagonal * head);
        scale(work.data(), head, task(j), length);
        combine(work.data(), 1, task(r), ld, extra, column.data(), length);
        axpy(task(j), factor * head, work.data(), length);
        add_outer(task(r), ld, extra, factor, column.data(), work.data(), length);
        for (int i = 0; i < extra; ++i) task(r + i)[c] = 0;
    }
}

// Where the rows are far from dependent, T can come from the normal equations, with V = I, at a third of the cost.
// A posture's are nearly orthonormal: their eigenvalues are at most about 1, so the determinant bounds the smallest.
// A penalty on every variable props them up likewise, which the pivots show. False if too many digits would be lost.
SOT_INLINE bool Factors::factorize_normal(double damping) {
    const int size = level->size, rows = level->rows + level->penalty_rows;
    for (int i = 0; i < rows; ++i) {
        double* row = B.data() + std::size_t(i) * ld;
        *into(row + padded(size + 1) - 4) = Pack{};
        row[0] = level->b[i];
        scale(row + 1, 1, level->A + std::size_t(i) * stride, stride);
    }
    zero(M.data(), size * ld);
    // Row j of M gets the products of column j + 1 with those up to it, in blocks that stay in registers.
    for (int top = size; top > 0; top -= 4) {
        const int first = std::max(top - 4, 0), length = padded(top + 1);
        int c = 0;
        for (; c + 8 <= length; c += 8) multiply_block<2>(task(first) + c, B.data(), ld, rows, 1 + first, c, top - first);
        if (c < length) multiply_block<1>(task(first) + c, B.data(), ld, rows, 1 + first, c, top - first);
    }
    double determinant = 1, largest = 0, least = INFINITY;
    for (int j = size - 1; j >= 0; --j) {
        const int length = padded(j + 2);
        task(j)[0] += damping * level->center[j];
        largest = std::max(largest, task(j)[1 + j] += damping);
        for (int k = j + 1; k < size; ++k) work[k] = task(k)[1 + j];
        combine(task(j), -1, task(j + 1), ld, size - j - 1, work.data() + j + 1, length);
        const double pivot = task(j)[1 + j];
        least = std::min(least, pivot);
        determinant *= std::min(pivot, 1.0);
        if (!(level->penalty_rows ? pivot > 1e-10 && least > 1e-5 * largest : determinant > 1e-3)) return false;
        scale(task(j), 1 / std::sqrt(pivot), task(j), length);
        for (int c = j + 2; c < std::min(length + 4, ld); ++c) task(j)[c] = 0;
    }
    zero(Q.data(), size * stride);
    for (int j = 0; j < size; ++j) basis(j)[j] = 1;
    r = m = size;
    smallest_row = largest_row = level->penalty_rows ? std::sqrt(largest) : 1;
    return true;
}

// Puts first in `order` the rows that are a triangle: but for rounding, the i-th has only the last i + 1 entries.
// Returns how many, or 0 if another row reaches outside those entries.
SOT_INLINE int Factors::find_triangle() {
    const int rows = level->rows + level->penalty_rows, size = level->size;
    const auto ends_with = [&](int given, int entries, double noise) __attribute__((always_inline)) {
        const double* row = level->A + std::size_t(given) * stride;
        const int before = size - entries, whole = before & ~3;
        noise *= level->row_norms[given];
        if (before > 0 && std::abs(row[before - 1]) > noise) return false;
        const Pack last = Pack{0, 1, 2, 3} < before - whole ? at(row + std::min(whole, stride - 4)) : Pack{};
        Pack squares = last * last;
        for (int j = 0; j < whole; j += 4) squares += at(row + j) * at(row + j);
        return sum(squares) <= noise * noise;
    };
    std::iota(order.begin(), order.begin() + rows, 0);
    int rank = 0;
    for (bool found = true; std::exchange(found, false);) {
        for (int i = rank; i < level->rows && rank < size; ++i) {
            const double pivot = level->A[std::size_t(order[i]) * stride + size - 1 - rank];
            if (!(std::abs(pivot) > 1e-4 * level->row_norms[order[i]] && ends_with(order[i], rank + 1, 4e-15))) continue;
            std::swap(order[rank++], order[i]);
            found = true;
        }
    }
    for (int i = rank; rank > 0 && i < rows; ++i)
        if (!ends_with(order[i], rank, weakest)) return 0;
    return rank;
}

// The cascade turns z so that a level comes as a triangle. V is then the last axes of z, in reverse.
SOT_HOT bool Factors::adopt_triangle() {
    const int rank = find_triangle(), rows = level->rows + level->penalty_rows, last = level->size - 1;
    if (rank == 0 || (rank > last && rows > 2 * rank)) return false;  // the normal equations suit a tall level better
    smallest_row = INFINITY;
    largest_row = 0;
    zero(M.data(), rows * ld);
    // With its rows at unit length, no row of T⁻¹ adds up to more than its `growth`.
    double *growth = work.data(), lightest = INFINITY;
    for (int i = 0; i < rows; ++i) {
        const double *row = level->A + std::size_t(order[i]) * stride + last, full = level->row_norms[order[i]];
        double *out = task(i) + 1, total = full;
        out[-1] = level->b[order[i]];
        for (int j = 0; j < std::min(i, rank); ++j) total += std::abs(out[j] = row[-j]) * growth[j];
        if (i < rank || total > full) smallest_row = std::min(smallest_row, full), largest_row = std::max(largest_row, full);
        if (i >= rank) continue;
        if (!((growth[i] = total * (1 / std::abs(out[i] = row[-i]))) < 1e7)) return false;
        lightest = smallest_row;
    }
    // Rows of very different weights need the pivoting that puts the heavy ones first.
    if (lightest < 1e-3 * largest_row) return false;
    zero(Q.data(), rank * stride);
    for (int i = 0; i < rank; ++i) basis(i)[last - i] = 1;
    r = rank, m = rows, stacked = 0;
    fold_extra_rows(m);
    return true;
}

SOT_HOT bool Factors::factorize_quickly(double damping) {
    stacked = damping;
    const bool posture = level->joint_space && level->rows >= level->size && damping == 0;
    const bool propped = level->rows + level->penalty_rows >= level->size && level->slacks == 0;
    return (level->penalty_rows ? propped : posture) && factorize_normal(damping);
}

SOT_HOT void Factors::factorize(double damping) {
    stacked = damping;
    load(damping);
    reveal_rank();
    fold_extra_rows(m);
}

SOT_HOT double Factors::project(const double* row) {
    double* v = basis(w + r);
    copy(v, row, stride);
    double left = orthogonalize(v, h.data(), Q.data(), w + r, stride, correction.data());
    if (w + r == level->size) left = 0;
    remainder = std::sqrt(left);
    for (int j = w; j < w + r; ++j) left += h[j] * h[j];
    return std::sqrt(left);
}

void Factors::dependence(double* weights) const {
    std::copy_n(h.data(), w, weights);
    solve_Lt(weights);
}

// Rotates basis vectors j and j + 1, and with them their columns in a range of task rows.
SOT_INLINE void Factors::rotate_basis(int j, const Givens& g, int first_row, int last_row) {
    rotate(basis(j), basis(j + 1), g.c, g.s, stride);
    for (int i = first_row; i < last_row; ++i) g.apply(task(i)[1 + j], task(i)[2 + j]);
}

void Factors::refresh_if_doubtful() {
    for (int j = 0; j < r; ++j)
        if (!(std::abs(task(j)[1 + w + j]) >= 1e-7 * largest_row)) return factorize(stacked);
}

// Rotates neighbours among `count` vectors from V's first on, from the last up, until the first has all of h's part.
// Each rotation hands one vector on to the next, which stays in registers.
SOT_INLINE void Factors::gather_in_first(int count) {
    double *const part = h.data() + w, *const cosines = work.data(), *const sines = correction.data();
    const int last = count - 1;
    double squares = part[last] * part[last];
    for (int j = last - 1; j >= 0; --j) {
        // From the running sum, no square root has to wait for the one before.
        squares += part[j] * part[j];
        const Givens g = squares > 0x1p-900 ? Givens(part[j], part[j + 1], std::sqrt(squares)) : Givens(part[j], part[j + 1]);
        cosines[j] = g.c, sines[j] = g.s, part[j] = g.length;
    }
    int c = 0;
    for (; c + 12 <= stride; c += 12) hand_on<3>(basis(w) + c, stride, last, cosines, sines);
    if (stride - c == 8) hand_on<2>(basis(w) + c, stride, last, cosines, sines);
    if (stride - c == 4) hand_on<1>(basis(w) + c, stride, last, cosines, sines);
    for (int i = 0; i < r; ++i) {
        double* row = task(i) + 1 + w;
        int j = std::min(i + 1, last);
        double carried = row[j];
        for (--j; j >= 0; --j) {
            row[j + 1] = cosines[j] * carried - sines[j] * row[j];
            carried = sines[j] * carried + cosines[j] * row[j];
        }
        row[0] = carried;
    }
}

SOT_HOT void Factors::add() {
    // A constraint with a part outside V costs the task no rank. That part's direction joins the rotation.
    const bool keeps_rank = remainder > 1e-14;
    const int count = r + keeps_rank;
    if (keeps_rank) {
        scale(basis(w + r), 1 / remainder, basis(w + r), stride);
        h[w + r] = remainder;
    }
    gather_in_first(count);
    const double length = std::abs(h[w]);
    copy(lower(w), h.data(), w + 1);
    ++w;
    if (!keeps_rank) {
        --r;
        fold_extra_rows(r + 1);
    }
    if (m > 0 && (length < 1e-6 || (keeps_rank && remainder < 1e-6 * length))) return factorize(stacked);
    refresh_if_doubtful();
}

SOT_HOT void Factors::drop(int position) {
    --w;
    for (int i = position; i < w; ++i) copy(lower(i), lower(i + 1), i + 2);
    for (int j = position; j < w; ++j) {
        const Givens g(lower(j)[j], lower(j)[j + 1]);
        for (int i = j; i < w; ++i) g.apply(lower(i)[j], lower(i)[j + 1]);
        rotate_basis(j, g, 0, m);
    }

    // The freed direction raises the task's rank if it reaches the rows below T.
    const int c = 1 + w;
    double reach = 0;
    for (int i = r; i < m; ++i) reach += task(i)[c] * task(i)[c];
    const bool raises_rank = reach > 0 && std::sqrt(reach) > 1e-12 * smallest_row;
    for (int i = r + raises_rank; i < m; ++i) {
        if (raises_rank && task(i)[c] != 0) {
            const Givens g(task(r)[c], task(i)[c]);
            rotate(task(r), task(i), g.c, g.s, padded(c + 1));
        }
        task(i)[c] = 0;
    }
    for (int j = 0; j < r; ++j) {
        rotate_basis(w + j, Givens(task(j)[c + j], task(j)[c + j + 1]), j, r + raises_rank);
        task(j)[c + j + 1] = 0;
    }
    r += raises_rank;
    refresh_if_doubtful();
}

SOT_HOT void Factors::solve_L(double* x) const {
    for (int i = 0; i < w; ++i) {
        const double* row = L.data() + std::size_t(i) * ld;
        const int whole = i & ~3;
        double s = x[i] - dot(row, x, whole);
        for (int j = whole; j < i; ++j) s -= row[j] * x[j];
        x[i] = s / row[i];
    }
}

void Factors::solve_Lt(double* x) const {
    for (int i = w - 1; i >= 0; --i) {
        const double* row = L.data() + std::size_t(i) * ld;
        const double value = x[i] /= row[i];
        for (int j = 0; j < i; ++j) x[j] -= value * row[j];
    }
}

}  // namespace sot::active_set
