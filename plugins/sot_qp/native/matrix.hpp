// Small dense matrices, and the one factorisation that refinement needs.
#pragma once

#include <algorithm>
#include <sot/backend.hpp>
#include <sot/dense.hpp>

namespace sot::qp {

// Row-major, with rows padded by zeros.
struct Matrix {
    Matrix() = default;
    Matrix(int height, int width) : rows(height), columns(width), stride(padded(width)), entries(std::size_t(rows) * stride + 4) {}
    double* operator[](int i) { return entries.data() + std::size_t(i) * stride; }
    const double* operator[](int i) const { return entries.data() + std::size_t(i) * stride; }

    int rows = 0, columns = 0, stride = 0;
    std::vector<double> entries;
};

using Vector = std::vector<double>;

inline Vector zeros(int size) { return Vector(padded(size) + 4); }

// A = L Q, where Q has `rank` orthonormal rows. Rows pivots[0], pivots[1], ... of L are lower triangular.
struct LQ {
    // Gram-Schmidt, longest row first, until what is left of every row is shorter than `threshold`.
    SOT_INLINE LQ(Matrix A, double threshold) : L(A.rows, std::min(A.rows, A.columns)), Q(L.columns, A.columns) {
        using namespace dense;
        const int stride = A.stride;
        pivots.resize(A.rows);
        for (int i = 0; i < A.rows; ++i) pivots[i] = i;
        for (; rank < Q.rows; ++rank) {
            double longest = -1;
            int best = rank;
            for (int i = rank; i < A.rows; ++i) {
                const double squares = dot(A[pivots[i]], A[pivots[i]], stride);
                if (squares > longest) longest = squares, best = i;
            }
            std::swap(pivots[rank], pivots[best]);
            double* row = A[pivots[rank]];
            for (int k = 0; k < rank; ++k) {  // a second pass keeps Q orthonormal
                const double along = dot(row, Q[k], stride);
                L[pivots[rank]][k] += along;
                axpy(row, -along, Q[k], stride);
            }
            const double length = norm(row, stride);
            if (!(length > threshold)) break;
            scale(Q[rank], 1 / length, row, stride);
            L[pivots[rank]][rank] = length;
            for (int i = rank + 1; i < A.rows; ++i) {
                const double along = L[pivots[i]][rank] = dot(A[pivots[i]], Q[rank], stride);
                axpy(A[pivots[i]], -along, Q[rank], stride);
            }
        }
    }

    // Takes out of v its part in the span of the rows.
    SOT_INLINE void deflate(double* v) const {
        for (int k = 0; k < rank; ++k) dense::axpy(v, -dense::dot(v, Q[k], Q.stride), Q[k], Q.stride);
    }

    // The weights on the rows of A whose sum is nearest v. Rows that depend on the others get none.
    SOT_INLINE Vector weights(Vector v) const {
        Vector along = zeros(rank), out = zeros(L.rows);
        for (int k = 0; k < rank; ++k) {
            along[k] = dense::dot(v.data(), Q[k], Q.stride);
            dense::axpy(v.data(), -along[k], Q[k], Q.stride);
        }
        for (int k = rank; k-- > 0;) {
            const double* row = L[pivots[k]];
            dense::axpy(along.data(), -(out[pivots[k]] = along[k] / row[k]), row, padded(k));
        }
        return out;
    }

    Matrix L, Q;
    std::vector<int> pivots;
    int rank = 0;
};

}  // namespace sot::qp
