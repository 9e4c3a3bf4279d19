#include "cascade.hpp"

#include <chrono>

namespace sot {

using namespace dense;

namespace {

// With no freedom left there is nothing to ask a back end, but a scaled version of the task may hold already.
Outcome scale_in_place(const Level& level, double& scale) {
    double along = 0, length = 0, size = 0, left = 0;
    for (int i = 0; i < level.rows; ++i) {
        along += level.b[i] * level.desired[i];
        length += level.desired[i] * level.desired[i];
        size += level.b[i] * level.b[i];
    }
    const double loss = length > 0 && along > 1e-12 * length ? std::min(along / length, 1.0) : 0;
    for (int i = 0; i < level.rows; ++i) left += std::pow(level.b[i] - loss * level.desired[i], 2);
    const bool holds = std::sqrt(left) <= 1e-9 * std::sqrt(size + length) + 1e-13 * norm(level.origin, padded(level.variables));
    scale = holds ? 1 - loss : 1;
    return holds ? Outcome::solved : Outcome::approximate;
}

}  // namespace

void Cascade::solve(Record& given, Host& reports) {
    using Clock = std::chrono::steady_clock;
    record = &given;
    host = &reports;
    const int count = int(levels.size());
    grow(record->points, std::size_t(count + 1) * record->stride);
    restraint.clear();

    current = 0;
    start();  // 1. A feasible point, and all the freedom that the hard constraints leave.
    auto then = Clock::now();
    for (; current < count; ++current) {
        solve_level(current);
        copy(record->point(current), freedom.x(), record->stride);
        const auto now = Clock::now();
        record->levels[current].time = std::chrono::duration<double>(now - then).count();
        then = now;
    }
    current = count - 1;
    if (least_norm) spend_leftover();
    copy(record->point(count), freedom.x(), record->stride);
}

void Cascade::solve_level(int k) {
    LevelRecord& report = record->levels[k];
    LevelSetup& setup = levels[k];
    chosen.clear();
    for (int i = report.local.begin; i < report.local.end; ++i) chosen.push_back(i);
    const bool relaxed = !chosen.empty() && !meet(chosen, *setup.local, false);
    freedom.retire(report.local);

    regulariser.pose(*record, k, freedom);
    ask(report.rows);
    for (int i = report.penalty.begin; i < report.penalty.end; ++i)
        if (record->rows[i].norm > 0) demand.penalties.push_back(i);
    demand.regularization = report.regularization;
    if (report.calmed) {
        demand.roots = record->roots.data() + k * record->stride;
        demand.centre = record->centres.data() + k * record->stride;
    }

    Step step;
    bool fell_back = false;
    const bool idle = report.rows.empty() || (satisfied() && demand.penalties.empty() && !demand.roots && demand.regularization == 0);
    if (!idle && !setup.backend->handles_degeneracy) pin_by_search();
    const bool solving = !idle && freedom.size > 0;
    if (solving) {
        // 2. The level in z.
        form.build(*record, freedom, demand, flags.data());
        if (report.conditioning > 0) setup.conditioner.apply(form, report.conditioning);
        restraint.apply(*record, demand, form);
        // 3. The back end's answer, checked.
        step = attempt(*setup.backend, setup.trusted);
        if (step.fault) {
            host->failed(k, step.fault, setup.trusted);
            step = run_default(*setup.fallback);
            fell_back = true;
        }
        move();
    } else if (!idle && setup.scales && demand.inequalities.empty()) {
        form.build(*record, freedom, demand, flags.data());
        step.outcome = scale_in_place(form.level, step.scale);
    }
    regulariser.learn(*record, k, freedom, demand, solving);
    // 4. What the level has achieved is no longer free.
    report.rank = keep();
    if (solving && report.conditioning > 0) setup.conditioner.protect(*record, demand, freedom, restraint);
    if (solving) pin_by_multipliers();
    freedom.retire(report.rows);

    report.freedom = freedom.size;
    report.scale = step.scale;
    report.iterations = step.iterations;
    report.status = fell_back                              ? Status::fallback
                    : step.corrected                       ? Status::corrected
                    : step.outcome == Outcome::budget      ? Status::budget
                    : relaxed                              ? Status::relaxed
                    : step.outcome == Outcome::approximate ? Status::approximate
                    : step.scale < 1                       ? Status::scaled
                    : report.active                        ? Status::solved
                                                           : Status::inactive;
}

// Freedom that no level wants goes to the last level's regularisation task, if it has one, then to the least norm.
void Cascade::spend_leftover() {
    const auto last = std::find_if(record->levels.rbegin(), record->levels.rend(), [](auto& l) { return l.active; });
    bool finished = true;
    if (freedom.size > 0 && last != record->levels.rend() && !last->penalty.empty()) {
        ask(last->penalty);
        form.build(*record, freedom, demand, flags.data());
        finished = run_default(*stages.leftover).outcome == Outcome::solved;
        move();
        keep();
        pin_by_multipliers();
    }
    if (freedom.size == 0) return;
    demand.clear();
    form.build(*record, freedom, demand, flags.data());
    if (norm(form.level.center, form.level.stride) > 1e-14 * norm(freedom.x(), freedom.variables)) {
        finished &= run_default(*stages.least_norm).outcome == Outcome::solved;
        move();
    }
    if (!finished) record->levels.back().status = Status::budget;
}

void Cascade::ask(Range rows) {
    demand.clear();
    for (int i = rows.begin; i < rows.end; ++i) {
        const Row& row = record->rows[i];
        if (row.equality())
            demand.equalities.push_back(i);
        else if (row.norm > 0)
            demand.inequalities.push_back(i);
    }
}

// Whether the demand is only inequalities that hold already.
bool Cascade::satisfied() const {
    return demand.equalities.empty() && std::all_of(demand.inequalities.begin(), demand.inequalities.end(), [&](int i) {
               const Row& row = record->rows[i];
               return row.violation(Freedom::gain(row) * freedom.value[freedom.column[i]]) == 0;
           });
}

Cascade::Step Cascade::run_default(const Backend& backend) {
    const Step step = attempt(backend, true);
    if (step.fault) host->failed(current, step.fault, true);
    return step;
}

// Equalities keep their values and inequalities get no worse. Returns the number of directions that this costs.
int Cascade::keep() {
    for (const int i : demand.inequalities) freedom.bind(freedom.column[i], Freedom::interval(record->rows[i]));
    columns.clear();
    for (const int i : demand.equalities) {
        if (freedom.column[i] < 0) continue;
        columns.push_back(freedom.column[i]);
        kept.push_back(i);
    }
    searched = false;
    return freedom.remove(columns, rank_tolerance);
}

}  // namespace sot
