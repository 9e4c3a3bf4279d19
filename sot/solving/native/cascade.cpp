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

void Cascade::choose_units(Record& given) {
    const int count = int(levels.size());
    // Other back ends, conditioning, a method's own command and a robot's regulariser are defined on the rows as given.
    bool ours = least_norm && !given.on_robot();
    for (int k = 0; ours && k < count; ++k) ours = levels[k].trusted && given.levels[k].conditioning == 0;
    scaling.measure(given);
    scaled = ours && scaling.needed;
    const auto dense = [](const Row& row) { return row.stored >= 0 && row.conflict == Conflict::raise; };
    widens = ours && std::any_of(given.rows.begin() + given.hard.begin, given.rows.begin() + given.hard.end, dense);
}

void Cascade::solve(Record& given, Host& reports) {
    host = &reports;
    grow(given.points, (levels.size() + 1) * given.stride);
    for (Level* level : {&form.level, &auxiliary.level}) deadline.lend(*level);
    choose_units(given);
    if (!run(nullptr)) {
        for (int i = given.hard.begin; i < given.hard.end; ++i)
            if (given.rows[i].yields_last) given.rows[i].conflict = Conflict::yield;
        choose_units(given);
        run(nullptr);
    }
    if (scaled) scaling.report();

    // Where the hard rows meet in a sliver, their last digit can cut off much of it. They are then given a part of
    // their tolerance, so that the true optimum is inside whatever the rounding.
    if (!sliver || conflicting || deadline.missed) return;
    scaling.widen(0.4);
    scaled = true;
    run(first.data());
    if (!deadline.missed) return scaling.report();
    given.levels.back().status = Status::budget;
}

// `feasible` is a point to start from, in the user's units, or null. False if the rows that yield last have to.
bool Cascade::run(const double* feasible) {
    using Clock = std::chrono::steady_clock;
    record = scaled ? &scaling.scaled() : scaling.user;
    const int count = int(levels.size());
    restraint.clear();
    current = 0;
    if (!start(feasible)) return false;  // 1. A feasible point, and all the freedom that the hard constraints leave.
    grow(first, record->stride);
    for (int j = 0; widens && j < record->n; ++j) first[j] = freedom.value[j] * (scaled ? scaling.units[j] : 1);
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
    return true;
}

void Cascade::solve_level(int k) {
    LevelRecord& report = record->levels[k];
    LevelSetup& setup = levels[k];
    if (deadline.missed || (freedom.size > 0 && deadline.passed())) {
        report.status = report.active || !report.local.empty() ? Status::budget : Status::inactive;
        report.calmed = false;
        report.scale = 1;
        report.rank = report.iterations = 0;
        report.freedom = freedom.size;
        return;
    }
    chosen.clear();
    for (int i = report.local.begin; i < report.local.end; ++i) chosen.push_back(i);
    const bool relaxed = !chosen.empty() && !meet(chosen, *setup.local);
    freedom.retire(report.local);

    regulariser.pose(*record, k, freedom);
    ask(report.rows, report.linear);
    for (int i = report.penalty.begin; i < report.penalty.end; ++i)
        if (record->rows[i].norm > 0) demand.penalties.push_back(i);
    penalize_norm(report.regularization);
    if (report.calmed) {
        demand.roots = record->roots.data() + k * record->stride;
        demand.centre = record->centres.data() + k * record->stride;
    }

    Step step;
    const bool idle = report.rows.empty() || (satisfied() && !demand.regularised());
    if (!idle && !setup.backend->handles_degeneracy) pin_by_search();
    const bool solving = !idle && freedom.size > 0;
    if (solving) {
        // Step 4 will factorise the level's rows in any case. Done now, that spares the default back end the same work.
        if (setup.trusted && !report.linear && demand.inequalities.empty() && report.conditioning == 0) freedom.align(equality_columns());
        step = solve_demand(*setup.backend, &setup);  // 2 and 3.
        sliver |= widens && sensitive();
        move();
    } else if (!idle && setup.scales && !report.linear && demand.inequalities.empty()) {
        form.build(*record, freedom, demand, flags.data());
        step.outcome = scale_in_place(form.level, step.scale);
    }
    regulariser.learn(*record, k, freedom, demand, solving);
    // 4. What the level has achieved is no longer free.
    if (report.linear) {
        const bool ours = (setup.trusted || step.fell_back) && step.outcome == Outcome::solved && !step.corrected;
        report.rank = keep_linear(report.rows, solving, ours && !demand.regularised());
    } else {
        report.rank = keep();
        if (solving && report.conditioning > 0) setup.conditioner.protect(*record, demand, freedom, restraint);
        if (solving) pin_by_multipliers();
        freedom.retire(report.rows);
        if (freedom.size > 0) hold_level(report.rows);
    }
    if (std::exchange(unfinished, false)) step.outcome = Outcome::budget;

    report.freedom = freedom.size;
    report.scale = step.scale;
    report.iterations = step.iterations;
    report.status = step.fell_back                         ? Status::fallback
                    : step.corrected && !deadline.missed   ? Status::corrected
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
    if (freedom.size == 0) return;
    Status& status = (last == record->levels.rend() ? record->levels.back() : *last).status;
    const auto spend = [&](const Backend& backend) {
        if (deadline.passed()) return status = Status::budget, false;
        const Step step = solve_demand(backend);
        move();
        if (step.corrected) status = Status::corrected;
        if (step.outcome != Outcome::solved) status = Status::budget;
        return true;
    };
    if (last != record->levels.rend() && !last->penalty.empty()) {
        ask(last->penalty);
        if (!spend(*stages.leftover)) return;
        keep();
        pin_by_multipliers();
        if (freedom.size == 0) return;
    }
    demand.clear();
    if (scaled) {
        penalize_norm(std::pow(*std::max_element(scaling.units.begin(), scaling.units.begin() + record->n), -2));
    } else {
        zero(grow(work, padded(freedom.size)), padded(freedom.size));
        freedom.center(work.data());
        if (norm(work.data(), padded(freedom.size)) <= 1e-14 * norm(freedom.x(), freedom.variables)) return;
    }
    spend(*stages.least_norm);
}

// Whether moving the constraints would change the level's residual by far more than that move.
bool Cascade::sensitive() const {
    double forces = 0, squares = 0;
    for (int c = 0; c < freedom.constraints; ++c) forces += std::abs(form.multipliers[c]);
    if (forces == 0 || demand.linear) return forces > 1e3;
    for (const auto* rows : {&demand.equalities, &demand.inequalities})
        for (const int i : *rows)
            if (freedom.column[i] >= 0) squares += std::pow(record->rows[i].violation(Freedom::gain(record->rows[i]) * candidate[freedom.column[i]]), 2);
    const double residual = std::sqrt(squares) / form.level.row_scale;
    return forces > 1e3 * residual && residual > 1e-9 * norm(candidate.data(), freedom.variables);
}

// Adds weight |x|² to the demand, with x in the user's units.
void Cascade::penalize_norm(double weight) {
    demand.regularization = scaled ? 0 : weight;
    if (!scaled || weight == 0) return;
    const int stride = record->stride;
    zero(grow(norm_roots, 2 * stride), 2 * stride);
    scale(norm_roots.data(), std::sqrt(weight), scaling.units.data(), stride);
    demand.roots = norm_roots.data();
    demand.centre = demand.roots + stride;
}

void Cascade::ask(Range rows, bool linear) {
    demand.clear();
    demand.linear = linear;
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

// Leaves a safe answer to the demand in `candidate`. Without a level's `setup`, the back end is a default one.
Cascade::Step Cascade::solve_demand(const Backend& backend, LevelSetup* setup) {
    return !demand.linear && int(demand.inequalities.size()) > most_unknowns() ? solve_in_rounds(backend, setup) : solve_once(backend, setup);
}

Cascade::Step Cascade::solve_once(const Backend& backend, LevelSetup* setup) {
    // 2. The level in z.
    form.build(*record, freedom, demand, flags.data());
    if (setup && !demand.linear) {
        if (const double threshold = record->levels[current].conditioning) setup->conditioner.apply(form, threshold);
        restraint.apply(*record, demand, form);
    }
    // 3. The back end's answer, checked.
    const bool trusted = !setup || setup->trusted;
    const double resolution = freedom.resolution;
    Step step = attempt(backend, trusted);
    // A step that reaches a dormant row is taken again, with those rows.
    if (!dormant.rows.empty() && (step.fault || !dormant.clear_at(*record, candidate.data()))) {
        freedom.resolution = resolution;
        wake();
        return solve_once(backend, setup);
    }
    if (!step.fault) dormant.watch(freedom, candidate.data());
    if (step.fault && !trusted) {
        const char* fault = step.fault;
        step = attempt(*setup->fallback, true);  // first, since it may find that the level has no answer
        host->failed(current, fault, false);
        step.fell_back = true;
    }
    if (step.fault) host->failed(current, step.fault, true);
    return step;
}

std::vector<int>& Cascade::equality_columns() {
    columns.clear();
    for (const int i : demand.equalities)
        if (freedom.column[i] >= 0) columns.push_back(freedom.column[i]);
    return columns;
}

// Equalities keep their values and inequalities get no worse. Returns the number of directions that this costs.
int Cascade::keep() {
    for (const int i : demand.inequalities) freedom.bind(freedom.column[i], Freedom::interval(record->rows[i]));
    searched = false;
    return freedom.remove(equality_columns(), freedom.resolution);
}

}  // namespace sot
