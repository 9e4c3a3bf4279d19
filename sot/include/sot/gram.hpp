// Damped normal equations, (M Mᵀ + shift) x = u. A convenience for back ends, not part of the contract.
#pragma once

#include <sot/backend.hpp>
#include <sot/dense.hpp>

namespace sot {

class Gram {
public:
    void reserve(int rows) {
        dense::grow(upper, std::size_t(rows) * padded(rows));
        for (auto* v : {&inverses, &factors}) dense::grow(*v, rows);
    }

    // Forms M Mᵀ, and returns its largest entry. M has `rows` rows of a padded `length`, `stride` apart.
    SOT_INLINE double load(const double* M, int stride, int rows, int length, bool lower_triangular = false) {
        if (inverses.size() < std::size_t(rows) + 4) reserve(rows);
        count = rows;
        ld = padded(count);
        double largest = 0;
        for (int a = 0; a < count; ++a) {
            const double* first = M + std::size_t(a) * stride;
            double* out = row(a);
            *dense::into(out + (a & ~3)) = *dense::into(out + ld - 4) = dense::Pack{};
            dense::multiply(out + a, first, stride, count - a, first, lower_triangular ? padded(a + 1) : length);
            largest = std::max(largest, out[a]);
        }
        return largest;
    }

    // As L D Lᵀ, once for each load. False unless each pivot is above `share` of the largest diagonal entry so far.
    SOT_INLINE bool factorize(double shift, double share = 0) {
        double largest = 0;
        for (int a = 0; a < count; ++a) {
            const int from = a & ~3;
            largest = std::max(largest, row(a)[a] + shift);
            for (int b = 0; b < a; ++b) factors[b] = row(b)[a] * inverses[b];
            if (a > 0) dense::combine(row(a) + from, -1, upper.data() + from, ld, a, factors.data(), ld - from);
            if (!(row(a)[a] + shift > share * largest)) return false;
            inverses[a] = 1 / (row(a)[a] + shift);
        }
        return true;
    }

    // In place.
    SOT_INLINE void solve(double* x) {
        for (int a = 0; a < count; ++a) {
            double left = x[a];
            for (int b = 0; b < a; ++b) left -= row(b)[a] * factors[b];
            factors[a] = (x[a] = left) * inverses[a];
        }
        for (int a = count - 1; a >= 0; --a) {
            double left = x[a];
            for (int b = count - 1; b > a; --b) left -= row(a)[b] * x[b];
            x[a] = left * inverses[a];
        }
    }

private:
    SOT_INLINE double* row(int a) { return upper.data() + std::size_t(a) * ld; }

    dense::Buffer upper, inverses, factors;  // M Mᵀ and then D Lᵀ, and 1 / D
    int count = 0, ld = 0;
};

}  // namespace sot
