#include "scaling.hpp"

namespace sot {

using namespace dense;

namespace {

// As powers of two. Units that differ by less cost no digits that matter, and are left as they are.
constexpr double harmless = 8, furthest = 60;
constexpr double unconfirmed = 13;  // twice this still leaves a posture half of its digits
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
// Returns the largest change. `scatter` is how far the entries were from that mean, as a root mean square.
SOT_HOT double Scaling::sweep(double& scatter) {
    const int stride = user->stride;
    double *sums = grow(work, 4 * stride), *counts = sums + stride, *sizes = counts + stride, *present = sizes + stride;
    zero(sums, 2 * stride);
    Pack deviations{}, entries_seen{};
    for (const Row& row : user->rows) {
        if (row.stored < 0) continue;
        const double *entries = user->coefficients(row), noise = std::pow(limit_rounding * row.norm / row.factor, 2);
        Pack total{}, count{};
        for (int j = 0; j < stride; j += 4) {
            const Pack squares = at(entries + j) * at(entries + j);
            count += *into(present + j) = squares > noise ? Pack{} + 1 : Pack{};
            total += *into(sizes + j) = at(present + j) * (0.5 * exponents_of(squares) + at(exponents.data() + j));
        }
        const double mean = sum(total) / sum(count);
        for (int j = 0; j < stride; j += 4) {
            const Pack deviation = at(sizes + j) - mean * at(present + j);
            *into(sums + j) += deviation;
            *into(counts + j) += at(present + j);
            deviations += deviation * deviation;
        }
        entries_seen += count;
    }
    scatter = std::sqrt(sum(deviations) / std::max(sum(entries_seen), 1.0));
    double largest = 0;
    for (int j = 0; j < user->n; ++j) {
        const double change = sums[j] / std::max(counts[j], 1.0);
        exponents[j] -= change;
        largest = std::max(largest, std::abs(change));
    }
    return largest;
}

// A column can also be short because a joint has next to no lever. So a unit goes only as far as the rows on single
// variables bear it out. Equal weights are weak evidence: an identity is often written with no thought of units.
void Scaling::confirm(Range rows, bool widths) {
    const auto power = [&](int i) { return std::log2(witness(user->rows[i], widths)); };
    double offset = 0, count = 0, least = INFINITY, most = -INFINITY;
    for (int i = rows.begin; i < rows.end; ++i) {
        const double seen = power(i);
        if (!std::isfinite(seen)) continue;
        offset += exponents[user->rows[i].unit] - seen, ++count;
        least = std::min(least, seen), most = std::max(most, seen);
    }
    const double doubt = !widths && most - least < harmless ? unconfirmed : 0;
    for (int i = rows.begin; i < rows.end; ++i) {
        const double seen = power(i) + offset / count;
        if (std::isfinite(seen)) units[user->rows[i].unit] = std::clamp(units[user->rows[i].unit], std::min(seen, 0.0) - doubt, std::max(seen, 0.0) + doubt);
    }
}

// Whether the bounds show at once that most variables are alike, as a robot's do.
bool Scaling::alike() const {
    const Range rows = user->hard;
    if (4 * (rows.end - rows.begin) < 3 * user->n) return false;
    double least = INFINITY, most = 0;
    int count = 0;
    for (int i = rows.begin; i < rows.end; ++i)
        if (const double size = witness(user->rows[i], true); size < INFINITY) least = std::min(least, size), most = std::max(most, size), ++count;
    return 4 * count >= 3 * user->n && most < std::exp2(harmless) * least;
}

bool Scaling::equilibrate() {
    const int n = user->n;
    const auto matters = [n](const Buffer& powers) {
        const auto [least, most] = std::minmax_element(powers.begin(), powers.begin() + n);
        return *most - *least >= harmless;
    };
    if (alike()) return false;
    zero(grow(exponents, user->stride), user->stride);
    double scatter;
    sweep(scatter);
    if (scatter < harmless / 2) return false;
    for (int pass = 1; pass < most_sweeps && sweep(scatter) > 0.25;) ++pass;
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
    needed = !record.on_robot() && equilibrate();
    if (!needed) return;
    copy = record;
    for (int i = 0; i < copy.stored; ++i)
        for (int j = 0; j < copy.n; ++j) copy.matrix[std::size_t(i) * copy.stride + j] *= units[j];
    for (Row& row : copy.rows) {
        if (row.unit >= 0) row.norm = std::abs(row.factor *= units[row.unit]);
        if (row.stored >= 0) row.norm = std::abs(row.factor) * norm(copy.coefficients(row), copy.stride);
    }
}

Size Scaling::size(const double* y) const {
    double squares = 0;
    for (int j = 0; j < user->n; ++j) squares += std::pow(units[j] * y[j], 2);
    return {std::sqrt(squares), norm(y, user->stride)};
}

void Scaling::widen(double share) {
    double x = INFINITY, y = INFINITY;
    for (int k = 0; k <= int(user->levels.size()); ++k) {
        double squares = 0;
        for (int j = 0; j < user->n; ++j) squares += std::pow(user->point(k)[j] / units[j], 2);
        x = std::min(x, norm(user->point(k), user->stride));
        y = std::min(y, std::sqrt(squares));
    }
    if (!std::exchange(needed, true)) copy = *user;
    for (int i = copy.hard.begin; i < copy.hard.end; ++i) {
        Row& row = copy.rows[i];
        if (row.stored < 0 || row.conflict != Conflict::raise) continue;
        const double margin = share * limit_rounding * std::min(user->rows[i].norm * x, row.norm * y);
        row.lower -= margin;
        row.upper += margin;
    }
}

void Scaling::report() {
    user->levels = copy.levels;
    for (int k = 0; k <= int(copy.levels.size()); ++k)
        for (int j = 0; j < copy.stride; ++j) user->point(k)[j] = units[j] * copy.point(k)[j];
}

}  // namespace sot
