// Damped normal equations, for estimates that need few digits.
#pragma once

#include <sot/backend.hpp>
#include <sot/dense.hpp>

namespace sot {

class Gram {
public:
    // Factorises M Mᵀ + damping as L D Lᵀ. M has `rows` rows of a padded `length`.
    SOT_INLINE void factorize(const double* matrix, int rows, int length, double damping) {
        count = rows;
        ld = padded(count);
        dense::zero(dense::grow(upper, std::size_t(count) * ld), count * ld);
        dense::grow(inverses, count);
        dense::grow(factors, count);
        for (int a = 0; a < count; ++a) {
            const int from = a & ~3;
            const double* first = matrix + std::size_t(a) * length;
            dense::multiply(row(a) + a, first, length, count - a, first, length);
            row(a)[a] += damping;
            for (int b = 0; b < a; ++b) factors[b] = row(b)[a] * inverses[b];
            dense::combine(row(a) + from, -1, upper.data() + from, ld, a, factors.data(), ld - from);
            inverses[a] = 1 / row(a)[a];
        }
    }

    // In place.
    SOT_INLINE void solve(double* x) {
        for (int a = 0; a < count; ++a) {
            const double factor = x[a] * inverses[a];
            for (int b = a + 1; b < count; ++b) x[b] -= factor * row(a)[b];
        }
        for (int a = count - 1; a >= 0; --a) {
            double left = x[a];
            for (int b = count - 1; b > a; --b) left -= row(a)[b] * x[b];
            x[a] = left * inverses[a];
        }
    }

private:
    SOT_INLINE double* row(int a) { return upper.data() + std::size_t(a) * ld; }

    dense::Buffer upper, inverses, factors;  // D Lᵀ, and 1 / D
    int count = 0, ld = 0;
};

}  // namespace sot
