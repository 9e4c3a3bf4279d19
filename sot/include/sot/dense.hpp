// Dense kernels for short rows. A convenience for back ends, not part of the contract.
// Lengths are multiples of four, and matrices are row-major with `ld` between rows.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstring>
#include <new>
#include <vector>

// A function marked SOT_HOT is compiled twice, and the loader picks AVX with FMA where the processor has it.
// Exceptions do not pass through such a function.
#if defined(__x86_64__) && defined(__linux__) && defined(__GLIBC__) && !defined(__clang__)
#define SOT_HOT __attribute__((target_clones("fma", "default")))
#else
#define SOT_HOT
#endif
#define SOT_INLINE __attribute__((always_inline)) inline
#define SOT_UNROLL _Pragma("GCC unroll 8")

namespace sot::dense {

// Four numbers as a value, and as they lie anywhere in an array. Never bind a reference, `auto` or a template argument
// to the second: it would get the alignment of the first, which Clang relies on.
// A vector aliases its element type. With `may_alias`, every store would force sizes and pointers to be read again.
typedef double Pack __attribute__((vector_size(32)));
typedef double Unaligned __attribute__((vector_size(32), aligned(8)));

// Read with `at(p)`, write with `*into(p) = ...`.
SOT_INLINE Pack at(const double* p) { return *reinterpret_cast<const Unaligned*>(p); }
SOT_INLINE Unaligned* into(double* p) { return reinterpret_cast<Unaligned*>(p); }

// Four of the eight numbers in a and b.
template <int I, int J, int K, int L>
SOT_INLINE Pack pick(const Pack& a, const Pack& b) {
#ifdef __clang__
    return __builtin_shufflevector(a, b, I, J, K, L);
#else
    typedef long long Places __attribute__((vector_size(32)));
    return __builtin_shuffle(a, b, Places{I, J, K, L});
#endif
}

SOT_INLINE double sum(const Pack& p) { return (p[0] + p[2]) + (p[1] + p[3]); }
SOT_INLINE double least(const Pack& p) { return std::min(std::min(p[0], p[2]), std::min(p[1], p[3])); }

template <class T>
struct Aligned {
    using value_type = T;
    static constexpr std::align_val_t line{64};
    Aligned() = default;
    template <class U> Aligned(const Aligned<U>&) {}
    T* allocate(std::size_t count) { return static_cast<T*>(::operator new(count * sizeof(T), line)); }
    void deallocate(T* memory, std::size_t) { ::operator delete(memory, line); }
    bool operator==(const Aligned&) const { return true; }
    bool operator!=(const Aligned&) const { return false; }
};

// Storage in which no pack straddles two cache lines.
using Buffer = std::vector<double, Aligned<double>>;

// Workspaces only grow, so a warm solve allocates nothing.
template <class T, class Allocator>
inline T* grow(std::vector<T, Allocator>& v, std::size_t size) {
    if (v.size() < size + 4) v.resize(size + 4);
    return v.data();
}

SOT_INLINE void zero(double* x, int length) { std::memset(x, 0, sizeof(double) * length); }

SOT_INLINE void copy(double* to, const double* from, int length) { std::memcpy(to, from, sizeof(double) * length); }

SOT_INLINE void swap(double* x, double* y, int length) {
    for (int i = 0; i < length; i += 4) {
        const Pack kept = at(x + i);
        *into(x + i) = at(y + i);
        *into(y + i) = kept;
    }
}

SOT_INLINE double dot(const double* x, const double* y, int length) {
    Pack s{};
    for (int i = 0; i < length; i += 4) s += at(x + i) * at(y + i);
    return sum(s);
}

SOT_INLINE double norm(const double* x, int length) { return std::sqrt(dot(x, x, length)); }

// y = a x
SOT_INLINE void scale(double* y, double a, const double* x, int length) {
    for (int i = 0; i < length; i += 4) *into(y + i) = a * at(x + i);
}

// y += a x
SOT_INLINE void axpy(double* y, double a, const double* x, int length) {
    for (int i = 0; i < length; i += 4) *into(y + i) += a * at(x + i);
}

// (x, y) = (c x + s y, c y - s x)
SOT_INLINE void rotate(double* x, double* y, double c, double s, int length) {
    for (int i = 0; i < length; i += 4) {
        const Pack a = at(x + i), b = at(y + i);
        *into(x + i) = c * a + s * b;
        *into(y + i) = c * b - s * a;
    }
}

// Four rows become four columns.
SOT_INLINE void transpose(Pack& a, Pack& b, Pack& c, Pack& d) {
    const Pack ab_even = pick<0, 4, 2, 6>(a, b), ab_odd = pick<1, 5, 3, 7>(a, b);
    const Pack cd_even = pick<0, 4, 2, 6>(c, d), cd_odd = pick<1, 5, 3, 7>(c, d);
    a = pick<0, 1, 4, 5>(ab_even, cd_even);
    b = pick<0, 1, 4, 5>(ab_odd, cd_odd);
    c = pick<2, 3, 6, 7>(ab_even, cd_even);
    d = pick<2, 3, 6, 7>(ab_odd, cd_odd);
}

// out = M x
SOT_INLINE void multiply(double* out, const double* M, int ld, int rows, const double* x, int length) {
    int r = 0;
    for (; r + 4 <= rows; r += 4, M += 4 * ld) {
        Pack a{}, b{}, c{}, d{};
        for (int i = 0; i < length; i += 4) {
            const Pack v = at(x + i);
            a += v * at(M + i);
            b += v * at(M + ld + i);
            c += v * at(M + 2 * ld + i);
            d += v * at(M + 3 * ld + i);
        }
        const Pack ab = pick<0, 4, 2, 6>(a, b) + pick<1, 5, 3, 7>(a, b);
        const Pack cd = pick<0, 4, 2, 6>(c, d) + pick<1, 5, 3, 7>(c, d);
        *into(out + r) = pick<0, 1, 4, 5>(ab, cd) + pick<2, 3, 6, 7>(ab, cd);
    }
    for (; r < rows; ++r, M += ld) out[r] = dot(M, x, length);
}

template <int Packs, bool Adds>
SOT_INLINE void combine_panel(double* out, double a, const double* M, int ld, int rows, const double* x) {
    Pack s[Packs] = {};
    for (int r = 0; r < rows; ++r, M += ld) {
#pragma GCC unroll 8
        for (int k = 0; k < Packs; ++k) s[k] += x[r] * at(M + 4 * k);
    }
#pragma GCC unroll 8
    for (int k = 0; k < Packs; ++k) *into(out + 4 * k) = Adds ? at(out + 4 * k) + a * s[k] : s[k];
}

// out += a Mᵀ x
template <bool Adds = true>
SOT_INLINE void combine(double* out, double a, const double* M, int ld, int rows, const double* x, int length) {
    int i = 0;
    for (; i + 24 <= length; i += 24) combine_panel<6, Adds>(out + i, a, M + i, ld, rows, x);
    switch ((length - i) / 4) {
        case 5: combine_panel<5, Adds>(out + i, a, M + i, ld, rows, x); break;
        case 4: combine_panel<4, Adds>(out + i, a, M + i, ld, rows, x); break;
        case 3: combine_panel<3, Adds>(out + i, a, M + i, ld, rows, x); break;
        case 2: combine_panel<2, Adds>(out + i, a, M + i, ld, rows, x); break;
        case 1: combine_panel<1, Adds>(out + i, a, M + i, ld, rows, x); break;
    }
}

// out = Mᵀ x
SOT_INLINE void multiply_transposed(double* out, const double* M, int ld, int rows, const double* x, int length) {
    // A level that came as a triangle mostly moves in its last entries alone.
    for (; rows > 0 && *x == 0; --rows) ++x, M += ld;
    combine<false>(out, 1, M, ld, rows, x, length);
}

// Gram-Schmidt: takes out of v its `coefficients` along the orthonormal rows of Q, and again while that cancels most of
// it. Returns the squared length left. `work` holds `rows` numbers.
SOT_INLINE double orthogonalize(double* v, double* coefficients, const double* Q, int rows, int length, double* work, int passes = 2) {
    double squares = dot(v, v, length);
    for (int pass = 0; pass < passes && rows > 0; ++pass) {
        double* along = pass ? work : coefficients;
        multiply(along, Q, length, rows, v, length);
        combine(v, -1, Q, length, rows, along, length);
        for (int i = 0; pass && i < rows; ++i) coefficients[i] += work[i];
        const double before = squares;
        if ((squares = dot(v, v, length)) > 0.25 * before) break;
    }
    return squares;
}

template <int Packs>
SOT_INLINE void outer_panel(double* M, int ld, int rows, double a, const double* x, const double* y) {
    Pack v[Packs];
#pragma GCC unroll 8
    for (int k = 0; k < Packs; ++k) v[k] = a * at(y + 4 * k);
    for (int r = 0; r < rows; ++r, M += ld) {
        const double factor = x[r];
#pragma GCC unroll 8
        for (int k = 0; k < Packs; ++k) *into(M + 4 * k) += factor * v[k];
    }
}

// M += a x yᵀ
SOT_INLINE void add_outer(double* M, int ld, int rows, double a, const double* x, const double* y, int length) {
    int i = 0;
    for (; i + 24 <= length; i += 24) outer_panel<6>(M + i, ld, rows, a, x, y + i);
    switch ((length - i) / 4) {
        case 5: outer_panel<5>(M + i, ld, rows, a, x, y + i); break;
        case 4: outer_panel<4>(M + i, ld, rows, a, x, y + i); break;
        case 3: outer_panel<3>(M + i, ld, rows, a, x, y + i); break;
        case 2: outer_panel<2>(M + i, ld, rows, a, x, y + i); break;
        case 1: outer_panel<1>(M + i, ld, rows, a, x, y + i); break;
    }
}

// The rotation that takes (a, b) to (length, 0).
struct Givens {
    double c = 1, s = 0, length;
    SOT_INLINE Givens(double a, double b, double known) : c(a * (1 / known)), s(b * (1 / known)), length(known) {}
    SOT_INLINE Givens(double a, double b) : length(std::sqrt(a * a + b * b)) {
        // Rounding of rounding gets so small that its squares underflow.
        const double lift = __builtin_expect(length < 0x1p-500, 0) ? 0x1p600 : 1;
        if (lift > 1) a *= lift, b *= lift, length = std::sqrt(a * a + b * b);
        if (length > 0) {
            const double inverse = 1 / length;
            c = a * inverse;
            s = b * inverse;
        }
        if (lift > 1) length /= lift;
    }
    SOT_INLINE void apply(double& x, double& y) const {
        const double a = x;
        x = c * a + s * y;
        y = c * y - s * a;
    }
};

// The singular value decomposition, by one-sided Jacobi. Rotates `count` lines of `width` entries until their first
// `length` are orthogonal: these are then σᵢ vᵢ, with squares[i] = σᵢ², in no particular order. The rest of each line
// turns along, as do the lines of `others`. A line whose square is under `negligible` times the largest is left alone.
SOT_INLINE void diagonalize(double* lines, int count, int length, int width, double* squares, double negligible = 1e-32,
                            double* others = nullptr, int others_width = 0) {
    constexpr int batch = 32;  // the pairs of a round share no line, so the processor overlaps their square roots
    struct { int i, j; double cosine, sine; } turns[batch];
    const auto line = [&](std::size_t i) { return lines + i * width; };
    const auto other = [&](std::size_t i) { return others + i * others_width; };
    const int rounds = (count - 1) | 1;
    for (int sweep = 0, unsettled = 1;; ++sweep) {
        double largest = 0;
        for (int i = 0; i < count; ++i) largest = std::max(largest, squares[i] = dot(line(i), line(i), length));
        if (!unsettled || sweep == 60) return;
        unsettled = 0;
        for (int round = 0; round < rounds; ++round) {
            for (int k = 0; 2 * k < rounds;) {
                int found = 0;
                for (; 2 * k < rounds && found < batch; ++k) {
                    const int i = round + k < rounds ? round + k : round + k - rounds;
                    const int j = k == 0 ? rounds : round >= k ? round - k : round - k + rounds;
                    if (j >= count) continue;
                    const double a = squares[i], b = squares[j], product = dot(line(i), line(j), length);
                    if (product * product <= 1e-29 * a * b || std::min(a, b) <= negligible * largest) continue;
                    const double half = 0.5 * (a - b), radius = std::sqrt(half * half + product * product);
                    const double along = std::abs(half) + radius, inverse = 1 / std::sqrt(2 * radius * along);
                    const double gain = std::copysign(product * product / along, half);
                    turns[found++] = {i, j, along * inverse, (std::signbit(half) ? -product : product) * inverse};
                    squares[i] += gain;
                    squares[j] -= gain;
                    // Convergence is quadratic: turns this small leave nothing for another sweep.
                    unsettled |= product * product > 1e-17 * std::min(a * b, along * along);
                }
                for (int t = 0; t < found; ++t) {
                    const auto [i, j, cosine, sine] = turns[t];
                    rotate(line(i), line(j), cosine, sine, width);
                    rotate(other(i), other(j), cosine, sine, others_width);
                }
            }
        }
    }
}

}  // namespace sot::dense
