#include "reactions.hpp"

namespace sot {

using namespace dense;

namespace {

// Columns have unit length. One with less than this outside the span of the others is as good as dependent on them,
// and its multiplier, which would grow without bound, stops growing there.
constexpr double independent = 1e-3;

}  // namespace

// The inequalities that are reached take as much of the gradient in z as they can, by damped least squares. With the
// regulariser's force in the gradient, a share falls to 0 as its row comes free, so nothing jumps; but it would also
// feed the regulariser with itself. So each row takes the lesser of its shares with and without.
// The rows that are in `reached` already get their shares too, and are left to the caller.
SOT_INLINE void Reactions::share_among_reached(const Freedom& freedom, const Demand& demand, int variables) {
    const int own = int(reached.size());
    for (int c = 0; c < freedom.constraints; ++c) {
        const double room = std::min(freedom.value[c] - freedom.low[c], freedom.high[c] - freedom.value[c]);
        if (room < 2 * limit_tolerance && freedom.reach[c] > rank_tolerance * rank_tolerance) reached.push_back(c);
    }
    const int count = int(reached.size()), size = padded(freedom.size), ld = padded(count);
    if (count == 0) return;
    zero(grow(normals, std::size_t(count) * size), count * size);
    for (int j = 0; j < freedom.size; ++j)
        for (int a = 0; a < count; ++a) normals[std::size_t(a) * size + j] = freedom.line(j)[reached[a]];
    gram.load(normals.data(), size, count, size);
    gram.factorize(independent * independent);
    double *without = grow(shares, 2 * ld), *with = without + ld;
    const auto project = [&](const double* on_columns, double* out) __attribute__((always_inline)) {
        zero(grow(gradient, size), size);
        multiply(gradient.data(), freedom.line(0), freedom.width, freedom.size, on_columns, freedom.live);
        multiply(out, normals.data(), size, count, gradient.data(), size);
        gram.solve(out);
    };
    project(forces.data(), without);
    copy(grow(whole, freedom.live), forces.data(), freedom.live);
    for (int j = 0; j < variables; ++j) {
        whole[j] += demand.regularization * freedom.value[j];
        if (demand.roots) whole[j] += demand.roots[j] * demand.roots[j] * (freedom.value[j] - demand.centre[j]);
    }
    project(whole.data(), with);
    for (int a = own; a < count; ++a)
        forces[reached[a]] -= std::clamp(with[a], std::min(without[a], 0.0), std::max(without[a], 0.0));
}

SOT_INLINE void Reactions::pass_up(const Freedom& freedom) {
    // Each line that was taken away is the last to touch its pivot, so from the newest back they are a triangle.
    const int count = freedom.initial - freedom.size, width = freedom.width;
    const double* lines = freedom.line(freedom.size);
    const int* pivots = freedom.pivots.data() + freedom.size;
    double* left = grow(gradient, count);
    multiply(left, lines, width, count, forces.data(), freedom.live);
    for (int j = 0; j < count; ++j) {
        if (pivots[j] < 0) continue;
        const double *line = lines + std::size_t(j) * width, pivot = line[pivots[j]];
        double rest = left[j];
        for (int k = 0; k < j; ++k) rest -= pivots[k] < 0 ? 0 : left[k] * line[pivots[k]];
        left[j] = rest * (1 / std::copysign(std::max(std::abs(pivot), independent), pivot));
        forces[pivots[j]] -= left[j];
    }
}

SOT_HOT void Reactions::balance(const Record& record, const Freedom& freedom, const Demand& demand, Range rows) {
    zero(grow(forces, freedom.width), freedom.width);
    for (int i = rows.begin; i < rows.end; ++i) {
        const Row& row = record.rows[i];
        const int c = freedom.column[i];
        if (c >= 0) forces[c] += Freedom::gain(row) * row.excess(freedom.value_of(row, i));
    }
    reached.clear();
    share_among_reached(freedom, demand, record.n);
    pass_up(freedom);
}

// A row that asks for no motion of its own exerts no force that would last, as in a sum of squares.
SOT_HOT void Reactions::balance_linear(const Record& record, const Freedom& freedom, const Demand& demand, Range rows, bool solved) {
    zero(grow(forces, freedom.width), freedom.width);
    zero(grow(pulls, rows.end - rows.begin), rows.end - rows.begin);
    const double size = norm(freedom.x(), freedom.variables);
    const auto at_kink = [&](int i) {
        const Row& row = record.rows[i];
        const double value = freedom.value_of(row, i);
        return record.slopes[i] > 0 && std::min(std::abs(value - row.lower), std::abs(value - row.upper)) <= met_tolerance * row.norm * size;
    };
    const auto holds = [&](int i) { return solved && freedom.column[i] >= 0 && freedom.moves(freedom.column[i]) && at_kink(i); };
    reached.clear();
    for (int i = rows.begin; i < rows.end; ++i) {
        const Row& row = record.rows[i];
        const double excess = row.excess(freedom.value_of(row, i));
        if (holds(i)) reached.push_back(freedom.column[i]);
        if (record.slopes[i] > 0 && (at_kink(i) || row.still || excess == 0)) continue;
        const double pull = pulls[i - rows.begin] = record.slopes[i] > 0 ? std::copysign(0.5, excess) : 0.5;
        if (freedom.column[i] >= 0) forces[freedom.column[i]] += Freedom::gain(row) * pull;
    }
    if (!solved) return;
    share_among_reached(freedom, demand, record.n);
    const double* with = shares.data() + padded(int(reached.size()));
    for (int i = rows.begin, a = 0; i < rows.end; ++i) {
        if (!holds(i)) continue;
        const double gain = Freedom::gain(record.rows[i]);
        forces[freedom.column[i]] += gain * (pulls[i - rows.begin] = std::clamp(-with[a++] / gain, -0.5, 0.5));
    }
    pass_up(freedom);
}

}  // namespace sot
