#include "cascade.hpp"

namespace sot {

using namespace dense;

// Calls a back end and leaves a safe step in `candidate`, or says why there is none.
Cascade::Step Cascade::attempt(const Backend& backend, bool trusted) {
    Solution solution = form.blank();
    Step step;
    step.outcome = backend.solve(backend.self, form.level, solution);
    step.scale = solution.scale;
    step.iterations = solution.iterations;
    if (step.outcome < Outcome::solved || step.outcome >= Outcome::failed)
        return {solution.message ? solution.message : "it gave no reason"};
    // The violations of an inequality level are measured on x afterwards, whatever the back end thinks of them.
    std::fill(form.z.begin() + freedom.size, form.z.begin() + form.level.stride, 0.0);
    const double length = norm(form.z.data(), form.level.stride);
    if (!(length < 1e150)) return {"its answer contains NaN or infinity"};
    if (!(step.scale >= 0 && step.scale <= 1)) return {"its scale is not between 0 and 1"};
    if (admissible(trusted)) return step;

    copy(grow(work, form.level.stride), form.z.data(), form.level.stride);
    project();
    if (!admissible(trusted)) {
        if (!trusted) return {"its answer is too large to keep the limits and the higher levels"};
        shorten();
    }
    axpy(work.data(), -1, form.z.data(), form.level.stride);
    double size = norm(form.z.data(), form.level.stride) + norm(freedom.x(), freedom.variables);
    for (int i = 0; i < form.level.rows; ++i) size = std::max(size, std::abs(form.level.b[i]));
    step.corrected = norm(work.data(), form.level.stride) > 1e-6 * size;
    return step;
}

// Works out where form.z leads, with the bounds enforced exactly, and whether everything else holds there.
SOT_HOT bool Cascade::admissible(bool trusted) {
    const double* now = freedom.x();
    double* next = candidate.data();
    const int variables = freedom.variables;
    const double length = norm(form.z.data(), form.level.stride), size = norm(now, variables);
    freedom.rates(form.z.data(), next);
    axpy(next, 1, now, freedom.live);

    const double slack = 2e-11 * length + 1e-14 * size;
    bool inside = true;
    for (int c = 0; c < freedom.constraints; ++c)
        inside &= (next[c] <= std::max(freedom.high[c], now[c]) + slack) & (next[c] >= std::min(freedom.low[c], now[c]) - slack);
    if (!inside) return false;
    for (int j = 0; j < variables; ++j) next[j] = std::min(std::max(next[j], freedom.low[j]), freedom.high[j]);

    // Rounding grows with x. A plugin may not excuse itself by making x large.
    const double rounding = 2e-15 * (trusted ? size + length : size);
    for (const int i : limits) {
        const Row& row = record->rows[i];
        const double violation = row.violation(record->value(row, next));
        if (violation <= limit_tolerance) continue;
        const double before = row.violation(record->value(row, now));
        if (violation > std::max(before > limit_tolerance ? before + limit_tolerance / 8 : 0, before + rounding * row.norm))
            return false;
    }
    if (trusted || length < 10) return true;
    const double allowed = 2e-10 * std::max(1.0, size);
    for (const int i : kept) {
        const Row& row = record->rows[i];
        if (std::abs(record->value(row, next) - record->value(row, now)) > allowed * row.norm) return false;
    }
    // Inequalities of higher levels, and the rounding of any row at this size.
    for (int c = variables; c < freedom.constraints; ++c)
        if (next[c] > std::max(freedom.high[c], now[c]) + allowed - 4e-16 * length ||
            next[c] < std::min(freedom.low[c], now[c]) - allowed + 4e-16 * length)
            return false;
    if (!limits.empty() && length > 1e5 + size) return false;  // later steps would inherit its rounding
    return kept.empty() || 1e-16 * length <= allowed;
}

// Replaces form.z with the nearest feasible step.
void Cascade::project() {
    auxiliary.build(*record, freedom, nothing, flags.data());
    copy(auxiliary.center.data(), form.z.data(), freedom.size);
    Solution solution = auxiliary.blank();
    stages.projection->solve(stages.projection->self, auxiliary.level, solution);
    copy(form.z.data(), auxiliary.z.data(), freedom.size);
}

// The last resort: gives up more and more of the step. No step at all is always admissible.
void Cascade::shorten() {
    for (double loss = 1e-13; loss < 1e20; loss *= 10) {
        scale(form.z.data(), 1 - std::min(loss, 0.5), form.z.data(), form.level.stride);
        if (admissible(true)) return;
    }
    zero(form.z.data(), form.level.stride);
    copy(candidate.data(), freedom.x(), freedom.live);
}

}  // namespace sot
