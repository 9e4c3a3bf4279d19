#include "scaling.hpp"

namespace sot {

using namespace dense;

namespace {

// As powers of two. Units that differ by less cost no digits that matter, and are left as they are.
constexpr double harmless = 8, furthest = 60;
constexpr int most_sweeps = 30;

// The binary exponents, plus a constant.
SOT_INLINE Pack exponents_of(const Pack& positive) {
    using Bits = std::uint64_t __attribute__((vector_size(32)));
    return Pack(Bits(positive) >> 52 | Bits(Pack{} + 0x1p52)) - 0x1p52;
}

// The size that a row on one variable suggests for it: a constraint by the width of its interval, and a task by its
// weight. Infinite if it suggests none.
double witness(const Row& row, bool widths) {
    return row.unit < 0 || row.equality() == widths ? INFINITY : (widths ? row.upper - row.lower : 1) / row.norm;
}

}  // namespace

// One pass towards the exponents that bring each row's entries nearest to their geometric mean, after Curtis and Reid.
// Returns the largest change.
SOT_HOT double Scaling::sweep() {
    const int stride = user->stride;
    double *sums = grow(work, 4 * stride), *counts = sums + stride, *sizes = counts + stride, *present = sizes + stride;
    zero(sums, 2 * stride);
    for (const Row& row : user->rows) {
        if (row.stored < 0) continue;
        const double *entries = user->coefficients(row), noise = std::pow(limit_rounding * row.norm / row.factor, 2);
        Pack total{}, count{};
        for (int j = 0; j < stride; j += 4) {
            const Pack squares = at(entries + j) * at(entries + j);
            count += at(present + j) = squares > noise ? Pack{} + 1 : Pack{};
            total += at(sizes + j) = at(present + j) * (0.5 * exponents_of(squares) + at(exponents.data() + j));
        }
        const double mean = sum(total) / sum(count);
        for (int j = 0; j < stride; j += 4) {
            at(sums + j) += at(sizes + j) - mean * at(present + j);
            at(counts + j) += at(present + j);
        }
    }
    double largest = 0;
    for (int j = 0; j < user->n; ++j) {
        const double change = sums[j] / std::max(counts[j], 1.0);
        exponents[j] -= change;
        largest = std::max(largest, std::abs(change));
    }
    return largest;
}

// A column can also be short because a joint has next to no lever. So a unit goes only as far as the rows on single
// variables bear it out.
void Scaling::confirm(Range rows, bool widths) {
    const auto power = [&](int i) { return std::log2(witness(user->rows[i], widths)); };
    double offset = 0, count = 0;
    for (int i = rows.begin; i < rows.end; ++i)
        if (std::isfinite(power(i))) offset += exponents[user->rows[i].unit] - power(i), ++count;
    for (int i = rows.begin; i < rows.end; ++i) {
        const double seen = power(i) + offset / count;
        if (std::isfinite(seen)) units[user->rows[i].unit] = std::clamp(units[user->rows[i].unit], std::min(seen, 0.0), std::max(seen, 0.0));
    }
}

// Whether those rows show at once that most variables are alike, as a robot's limits or its posture do.
bool Scaling::alike(Range rows, bool widths) const {
    if (4 * (rows.end - rows.begin) < 3 * user->n) return false;
    double least = INFINITY, most = 0;
    int count = 0;
    for (int i = rows.begin; i < rows.end; ++i)
        if (const double size = witness(user->rows[i], widths); size < INFINITY) least = std::min(least, size), most = std::max(most, size), ++count;
    return 4 * count >= 3 * user->n && most < std::exp2(harmless) * least;
}

bool Scaling::equilibrate() {
    const int n = user->n;
    const auto matters = [n](const Buffer& powers) {
        const auto [least, most] = std::minmax_element(powers.begin(), powers.begin() + n);
        return *most - *least >= harmless;
    };
    const auto plain = [&](const LevelRecord& level) { return alike(level.rows, false); };
    if (alike(user->hard, true) || std::any_of(user->levels.begin(), user->levels.end(), plain)) return false;
    zero(grow(exponents, user->stride), user->stride);
    if (sweep() < harmless / 2) return false;
    for (int pass = 1; pass < most_sweeps && sweep() > 0.25;) ++pass;
    if (!matters(exponents)) return false;
    std::copy_n(exponents.begin(), n, units.begin());
    confirm(user->hard, true);
    for (const LevelRecord& level : user->levels) confirm(level.rows, false);
    const bool worth_it = matters(units);
    for (int j = 0; j < n; ++j) units[j] = worth_it ? std::exp2(std::round(std::clamp(units[j], -furthest, furthest))) : 1;
    return worth_it;
}

void Scaling::measure(Record& record) {
    user = &record;
    std::fill_n(grow(units, record.stride), record.stride, 1.0);
    // A robot's variables are in the units that its regulariser is defined in.
    needed = record.vectors.empty() && record.motion.rest.empty() && equilibrate();
    if (!needed) return;
    copy = record;
    for (int i = 0; i < copy.stored; ++i)
        for (int j = 0; j < copy.n; ++j) copy.matrix[std::size_t(i) * copy.stride + j] *= units[j];
    for (Row& row : copy.rows) {
        if (row.unit >= 0) row.norm = std::abs(row.factor *= units[row.unit]);
        if (row.stored >= 0) row.norm = std::abs(row.factor) * norm(copy.coefficients(row), copy.stride);
    }
}

void Scaling::widen(double distance) {
    if (!std::exchange(needed, true)) copy = *user;
    for (int i = copy.hard.begin; i < copy.hard.end; ++i) {
        Row& row = copy.rows[i];
        if (row.stored < 0 || row.conflict != Conflict::raise) continue;
        row.lower -= distance * user->rows[i].norm;
        row.upper += distance * user->rows[i].norm;
    }
}

void Scaling::report() {
    user->levels = copy.levels;
    for (int k = 0; k <= int(copy.levels.size()); ++k)
        for (int j = 0; j < copy.stride; ++j) user->point(k)[j] = units[j] * copy.point(k)[j];
}

}  // namespace sot
