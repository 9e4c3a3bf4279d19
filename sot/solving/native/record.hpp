// One solve, as it was posed and as it ended. A result keeps its record, and works out the rest when asked.
#pragma once

#include <algorithm>
#include <utility>
#include <sot/backend.hpp>
#include <sot/dense.hpp>

#include "algebra/native/motion.hpp"
#include "tolerances.hpp"

namespace sot {

inline constexpr int max_variables = 2000, max_rows = 20000;

enum class Conflict : std::uint8_t { raise, hold, yield };
enum class Status : int { solved, scaled, budget, inactive, fallback, corrected, relaxed, approximate };

// lower <= factor * (stored row) · x <= upper. The square root of the weight is folded into every number,
// or on a linear level the weight itself.
struct Row {
    struct Unset {};
    Row() = default;
    explicit Row(Unset) {}  // for one who writes every field: clearing a row takes longer than filling it

    double lower, upper, factor, norm, drift, curvature;
    double weight;     // that square root
    std::int64_t key;  // names the row within its leaf
    int stored;        // its place in Record::matrix, or -1
    int unit;          // the only variable in it, or -1. A row with neither is zero.
    int term, node;    // the leaf, and this use of the leaf
    int group;
    int vector;  // its place in Record::vectors, or -1 if the row is linear
    Conflict conflict;
    bool bound;  // given as a bound on a variable, not as a matrix that happens to have one entry in this row
    bool eased;  // it asked for more than the joints have a hold on, and now asks for what they gave
    bool yields_last;  // it may yield, but `conflict` says so only once the hard rows are found to conflict
    bool still;        // on a linear level: x = 0 meets it, so it asks for no motion of its own

    bool equality() const { return lower == upper; }
    double violation(double value) const { return std::max({lower - value, value - upper, 0.0}); }
    SOT_INLINE double excess(double value) const { return value - std::min(std::max(value, lower), upper); }
    // The part that may not be given up. Standing still satisfies it, unless the row is plainly hard.
    Row strict() const {
        Row part = *this;
        if (conflict == Conflict::hold) part.lower = std::min(lower, 0.0), part.upper = std::max(upper, 0.0);
        return part;
    }
    // Above every variable's index, with bit 61 left free.
    std::int64_t id() const {
        const auto mixed = std::uint64_t(key) * 0x9E3779B97F4A7C15u + std::uint64_t(node) * 0xC2B2AE3D27D4EB4Fu;
        return std::int64_t(mixed >> 3 | std::uint64_t(1) << 62);
    }
};

// Stored rows that curve together, such as the three of a position, whichever of them are in use.
struct Curved {
    int first, count;
    double lever;  // what is known of its longest lever beyond the rows themselves
};

struct Range {
    int begin = 0, end = 0;
    bool empty() const { return begin == end; }
};

struct LevelRecord {
    Range local, rows, penalty;
    bool active = true, automatic = true;
    bool linear = false;  // its cost is a 1-norm, not a sum of squares: see Record::slopes
    bool calmed = false;  // whether its part of Record::roots has an entry above 0
    Status status = Status::solved;
    double regularization = 0, conditioning = 0, scale = 1, time = 0;
    double reach = 1;  // see anticipation.hpp
    int rank = 0, freedom = 0, iterations = 0;
};

struct Record {
    int n = 0, stride = 0, stored = 0;
    double dt = 0;
    dense::Buffer matrix;
    std::vector<Row> rows;
    std::vector<Curved> vectors;
    Range hard;
    Motion motion;
    std::vector<LevelRecord> levels;
    dense::Buffer points;  // x after each level, then the answer
    // Per level and variable: the default regulariser adds (root · (x − centre))² to the level's cost.
    dense::Buffer roots, centres;
    // Per row of a linear level: it costs its violation times this or, where this is 0, its value with its sign.
    dense::Buffer slopes;

    double* point(int level) { return points.data() + std::size_t(level) * stride; }
    const double* point(int level) const { return points.data() + std::size_t(level) * stride; }
    bool on_robot() const { return !vectors.empty() || !motion.rest.empty(); }  // as far as the rows show
    const double* answer() const { return point(int(levels.size())); }
    const double* coefficients(const Row& row) const { return matrix.data() + std::size_t(row.stored) * stride; }

    SOT_INLINE double value(const Row& row, const double* x) const {
        if (row.unit >= 0) return row.factor * x[row.unit];
        return row.stored < 0 ? 0 : row.factor * dense::dot(coefficients(row), x, stride);
    }
    long double exact_value(const Row& row, const double* x) const;  // with some digits more
    void expand(const Row& row, double* out) const;  // n numbers
    double residual(int level) const;
    bool held_back() const;  // whether a level that has a regulariser misses a noticeable share of what it asks for
    std::vector<int> violated(Range range) const;
    std::vector<int> tight(int level) const;
};

}  // namespace sot
