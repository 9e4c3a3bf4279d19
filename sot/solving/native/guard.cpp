#include "cascade.hpp"

namespace sot {

using namespace dense;

namespace {

double most_asked(const Level& level) {
    double most = 0;
    for (int i = 0; i < level.rows; ++i) most = std::max({most, level.b[i], -(level.cost ? level.b_upper : level.b)[i]});
    return most;
}

}  // namespace

// Calls a back end and leaves a safe step in `candidate`, or says why there is none.
Cascade::Step Cascade::attempt(const Backend& backend, bool trusted) {
    Solution solution = form.blank();
    Step step;
    step.outcome = backend.solve(backend.self, form.level, solution);
    step.scale = solution.scale;
    step.iterations = solution.iterations;
    if (trusted && step.outcome == Outcome::unbounded) report_unbounded();
    if (step.outcome < Outcome::solved || step.outcome >= Outcome::failed)
        return {solution.message ? solution.message : "it gave no reason"};
    // The violations of an inequality level are measured on x afterwards, whatever the back end thinks of them.
    const int stride = form.level.stride;
    std::fill(form.z.begin() + freedom.size, form.z.begin() + stride, 0.0);
    double size, length;  // of x before the step, and of the step
    const bool inside = follow(size, length);
    if (!(length < 1e150)) return {"its answer contains NaN or infinity"};
    if (!(step.scale >= 0 && step.scale <= 1)) return {"its scale is not between 0 and 1"};

    double moved = 0;  // by the guard
    if (!inside) {
        copy(grow(work, stride), form.z.data(), stride);
        project();
        follow(size, length);
        axpy(work.data(), -1, form.z.data(), stride);
        moved = norm(work.data(), stride);
    }
    // Rounding grows with x. A plugin may not excuse itself by making x large, nor leave that to the levels below.
    const auto constraint = [](const Held& kept) { return !kept.task; };
    const bool excessive = !trusted && length > 1e5 + size && !held.empty() &&
                           (length > 1e6 * std::max(size, 1.0) || std::any_of(held.begin(), held.end(), constraint));
    const double repair = excessive ? INFINITY : held.empty() ? 0 : secure(trusted ? INFINITY : std::max(size, 10.0));
    if (repair == INFINITY) {
        if (!trusted && !deadline.missed) return {"its answer is too large to keep the limits and the higher levels"};
        copy(candidate.data(), freedom.x(), freedom.live);  // no step at all is always safe
        zero(form.multipliers.data(), form.level.constraints);
    }
    // A step that is far longer than what it was asked for has gained along a direction that is next to none. What moves
    // with that direction must not be taken for fixed.
    if (trusted && length > 1e8 * size)
        freedom.resolution = std::clamp(1e-3 * std::max(size, most_asked(form.level)) / length, limit_rounding, freedom.resolution);
    if ((moved += std::min(repair, length)) == 0) return step;
    step.corrected = moved > 1e-6 * std::max(size + length, most_asked(form.level));
    if (deadline.missed) step.outcome = Outcome::budget;
    return step;
}

// Works out where form.z leads, with the bounds enforced exactly. False if it leaves the level's constraints.
SOT_HOT bool Cascade::follow(double& size, double& length) {
    const double* now = freedom.x();
    double* next = candidate.data();
    freedom.rates(form.z.data(), next);
    axpy(next, 1, now, freedom.live);

    size = norm(now, freedom.variables);
    length = norm(form.z.data(), form.level.stride);
    const double slack = 2 * rank_tolerance * length + limit_rounding * size;
    Pack outside{};
    for (int c = 0; c < freedom.constraints; c += 4) {
        const Pack from = at(now + c), to = at(next + c), low = at(freedom.low.data() + c), high = at(freedom.high.data() + c);
        const Pack above = to - (high > from ? high : from), below = (low < from ? low : from) - to;
        outside += (above > below ? above : below) <= slack ? Pack{} : Pack{} + 1;
        if (c < freedom.variables) *into(next + c) = to < low ? low : to > high ? high : to;
    }
    return sum(outside) == 0;
}

// Replaces form.z with the nearest feasible step.
void Cascade::project() {
    auxiliary.build(*record, freedom, nothing, flags.data());
    copy(auxiliary.center.data(), form.z.data(), freedom.size);
    Solution solution = auxiliary.blank();
    stages.projection->solve(stages.projection->self, auxiliary.level, solution);
    copy(form.z.data(), auxiliary.z.data(), freedom.size);
}

// Checks the x in `candidate` against every held row, as the user would. The basis has its own rounding, so x can be
// off although z was right: then it goes to the nearest x that is not. Returns how far that is, or infinity.
double Cascade::secure(double largest) {
    const Size size = size_of(candidate.data());
    if (keeps(held, *record, candidate.data(), scaling, {std::min(size.x, largest), size.y})) return 0;
    const int variables = freedom.variables;
    copy(grow(work, variables), candidate.data(), variables);
    const auto verdict = search(candidate.data(), largest, true);
    axpy(work.data(), -1, candidate.data(), variables);
    if (verdict != Nearest::Verdict::found) return INFINITY;
    freedom.evaluate(*record, candidate.data());
    return norm(work.data(), variables);
}

// Moves x to the nearest point that keeps the bounds and the held rows.
Nearest::Verdict Cascade::search(double* x, double largest, bool widened) {
    const int n = record->n, stride = record->stride;
    double *low = grow(box, 2 * stride), *high = low + stride;
    const auto unit = [&](int j) { return scaled ? 1 : scaling.units[j]; };
    for (int j = 0; j < n; ++j) x[j] /= unit(j), low[j] = freedom.low[j] / unit(j), high[j] = freedom.high[j] / unit(j);
    const auto verdict = nearest.find({scaling, held, low, high, largest, widened}, x, deadline);
    for (int j = 0; j < n; ++j) x[j] *= unit(j);
    return verdict;
}

// From now on a constraint stays within its bounds or, if x is outside, gets no further from them.
void Cascade::hold(const Row& row, int index, Size size) {
    if (row.norm == 0 || (row.unit >= 0 && !row.equality())) return;  // those are bounds
    Held& kept = held.emplace_back(Held{index, false, row.lower, row.upper});
    const double value = record->value(row, freedom.x());
    if (row.violation(value) <= kept.tolerance(scaling, size)) return;
    kept.lower = std::min(row.lower, value);
    kept.upper = std::max(row.upper, value);
}

// From now on a level's rows get no further from their targets. The rounding of a large x is more than the tolerance
// at a small one, which lower levels may return to, so there the values are worked out with more digits.
void Cascade::hold_level(Range rows) {
    const bool large = size_of(freedom.x()).x > 1e3;
    for (int i = rows.begin; i < rows.end; ++i) {
        const Row& row = record->rows[i];
        if (row.norm == 0 || (row.unit >= 0 && !row.equality())) continue;
        const double value = large ? double(record->exact_value(row, freedom.x())) : freedom.value_of(row, i);
        Held& kept = held.emplace_back();
        kept.row = i, kept.task = true, kept.lower = std::min(row.lower, value), kept.upper = std::max(row.upper, value);
        if (demand.linear && record->slopes[i] == 0) kept.lower = -INFINITY, kept.upper = value;
    }
}

// Levels that are solved in the user's units have the rounding of those.
SOT_HOT Size Cascade::size_of(const double* x) const {
    return scaled ? scaling.size(x) : Size{norm(x, record->stride), INFINITY};
}

}  // namespace sot
