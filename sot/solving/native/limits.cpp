// Constraints enter in this order: bounds, other hard rows, rows that yield last, other rows that may yield, and the
// way back for rows that were found violated and may hold still. Rows that yield last first count as hard, so they
// cost nothing and change nothing on a tick on which they can hold.
#include "cascade.hpp"

namespace sot {

using namespace dense;

namespace {

// Where rows on one variable cross, those given as bounds come first.
double within_bounds(const Record& record, int variable, double value) {
    double low = -INFINITY, high = INFINITY;
    for (int i = record.hard.begin; i < record.hard.end; ++i) {
        const Row& row = record.rows[i];
        if (row.unit != variable || !row.bound || row.conflict == Conflict::yield) continue;
        const auto [down, up] = Freedom::interval(row.strict());
        low = std::max(low, down);
        high = std::min(high, up);
    }
    return low <= high ? std::clamp(value, low, high) : (low + high) / 2;
}

}  // namespace

void Cascade::intersect_bounds() {
    grow(sources, 2 * record->n);
    bool crossed = false;
    for (int i = record->hard.begin; i < record->hard.end; ++i) {
        const Row& row = record->rows[i];
        if (row.unit < 0 || row.conflict == Conflict::yield) continue;
        auto [low, high] = Freedom::interval(row);
        if (row.conflict == Conflict::hold) low = std::min(low, 0.0), high = std::max(high, 0.0);
        const int j = row.unit;
        if (low > freedom.low[j]) freedom.low[j] = low, sources[2 * j] = i;
        if (high < freedom.high[j]) freedom.high[j] = high, sources[2 * j + 1] = i;
        crossed |= freedom.low[j] > freedom.high[j];
    }
    if (!crossed) return;
    proof.assign(record->hard.end - record->hard.begin, 0);
    for (int j = 0; j < record->n; ++j) {
        if (freedom.low[j] <= freedom.high[j]) continue;
        const double middle = (freedom.low[j] + freedom.high[j]) / 2;
        for (const int side : {0, 1}) {
            const int i = sources[2 * j + side];
            const double length = record->rows[i].norm;
            if ((freedom.low[j] - middle) * length <= constraint_tolerance(scaling.user->rows[i].norm, length * std::abs(middle))) continue;
            for (const int end : {0, 1})
                proof[sources[2 * j + end] - record->hard.begin] = (2 * end - 1) / scaling.user->rows[sources[2 * j + end]].factor;
        }
        freedom.low[j] = freedom.high[j] = within_bounds(*record, j, middle);
    }
    if (std::any_of(proof.begin(), proof.end(), [](double weight) { return weight != 0; })) report_conflict(freedom.x());
}

bool Cascade::start(const double* feasible) {
    held.clear();
    searched = sliver = conflicting = conceding = unproven = unfinished = false;
    // Limits come before the deadline. They get about ten million operations whatever the time: enough for a robot.
    const double rows = record->hard.end - record->hard.begin, n = record->n;
    const int steps = int(1e7 / ((n + std::min(rows, 2 * n + 16)) * (n + rows) + 1e4));
    deadline.spare(steps);
    if (int(prismatic.size()) == record->n)
        flags = prismatic;
    else
        flags.assign(record->n, 0);
    regulariser.begin(*record, flags.data());
    // Another back end's answer may depend on constraints that it does not reach, and a linear cost may need them to end.
    bool ours = record->on_robot();
    for (std::size_t k = 0; k < levels.size(); ++k) ours &= levels[k].trusted && !record->levels[k].linear && record->levels[k].conditioning == 0;
    dormant.choose(*record, ours);
    freedom.arrange(*record, dormant.rows);
    grow(candidate, freedom.width);
    intersect_bounds();
    if ((record->motion.rest.empty() || !meet_by_projection()) && !meet_hard_rows(feasible)) {
        freedom.size = freedom.initial = 0;
        freedom.admit(*record, dormant.rows);
        dormant.rouse();
        held.clear();
        deadline.spare(steps);
        meet_hard_rows(feasible);
    }
    if (conceding) return false;
    give_way();
    yield(Conflict::yield, *stages.yielding);
    yield(Conflict::hold, *stages.recovery);
    columns.clear();
    for (int i = record->hard.begin; i < record->hard.end; ++i) {
        const int c = freedom.column[i];
        if (record->rows[i].stored < 0 || record->rows[i].conflict == Conflict::raise || c < 0) continue;
        if (freedom.low[c] == freedom.high[c]) columns.push_back(c);  // an equality that held from the start
    }
    freedom.remove(columns, rank_tolerance);
    freedom.retire(record->hard);
    deadline.spare(0);
    return true;
}

// From now on the dormant rows bind like the others. They hold at x.
void Cascade::wake() {
    if (dormant.rows.empty()) return;
    freedom.admit(*record, dormant.rows);
    for (const int i : dormant.rows) {
        const Row& row = record->rows[i];
        freedom.bind(freedom.column[i], Freedom::interval(row));
        held.push_back({i, false, row.lower, row.upper});
    }
    dormant.rows.clear();
}

void Cascade::list(const std::vector<int>& rows) {
    demand.clear();
    for (const int i : rows)
        if (record->rows[i].norm > 0) (record->rows[i].equality() ? demand.equalities : demand.inequalities).push_back(i);
}

// False if it takes the dormant rows to decide. Nothing has then been reported.
bool Cascade::meet_hard_rows(const double* feasible) {
    const bool partial = !dormant.rows.empty();
    freedom.start(*record);
    if (dormant.may_hold && !dormant.clear_at(*record, freedom.x())) return false;
    chosen.clear();
    bool holds = true;
    int impossible = -1;  // a row of zeros that asks for something else
    const Size size = size_of(freedom.x());
    for (int i = record->hard.begin; i < record->hard.end; ++i) {
        const Row& row = record->rows[i];
        if (row.unit >= 0 || row.conflict == Conflict::yield || is_dormant(i)) continue;
        if (row.conflict == Conflict::raise) chosen.push_back(i);
        if (row.norm == 0 && row.strict().violation(0) > limit_tolerance) impossible = i;
        if (row.norm == 0 || row.conflict == Conflict::raise) continue;
        // A row that may hold still binds at once, unless the bounds have already moved x out of it.
        freedom.bind(freedom.column[i], Freedom::interval(row.strict()));
        hold(row.strict(), i, size);
    }
    const std::size_t holding = held.size();
    for (const int i : chosen) {
        const Row& row = record->rows[i];
        if (row.norm > 0) held.push_back({i, false, scaling.user->rows[i].lower, scaling.user->rows[i].upper});
        holds &= row.violation(freedom.value_of(row, i)) == 0;
    }
    if (partial && (impossible >= 0 || conflicting || (holds && !dormant.clear_at(*record, freedom.x())))) return false;
    if (impossible >= 0 && !conflicting) {
        proof.assign(record->hard.end - record->hard.begin, 0);
        proof[impossible - record->hard.begin] = record->rows[impossible].upper < 0 ? 1 : -1;
        report_conflict(freedom.x());
    }
    if (!holds && !conflicting) {
        copy(candidate.data(), freedom.x(), freedom.live);
        for (int j = 0; feasible && j < record->n; ++j) candidate[j] = feasible[j] / scaling.units[j];
        zero(grow(work, freedom.variables), freedom.variables);
        for (int j = 0; j < record->n; ++j) work[j] = std::max(-freedom.low[j], freedom.high[j]);  // x is no larger
        const auto verdict = feasible ? Nearest::Verdict::found : search(candidate.data(), size_of(work.data()).x, false);
        holds = verdict == Nearest::Verdict::found;
        if (partial && !(holds && dormant.clear_at(*record, candidate.data()))) return false;
        if (holds) {
            freedom.evaluate(*record, candidate.data());
            move();
        } else if (verdict == Nearest::Verdict::contradiction) {
            collect_proof();
            report_conflict(candidate.data());
        } else {
            conflicting = unproven = true;
            if (!concede()) host->unsettled(verdict == Nearest::Verdict::late);
        }
    }
    if (conceding) return true;
    if (holds) {
        list(chosen);
        keep();
    } else {
        held.resize(holding);
        meet(chosen, *stages.hard, true);
    }
    return true;
}

// A robot that is not under strain can nearly keep its speed, with its weight on its contacts. The nearest point to
// that on the hard equalities comes with taking their directions away, and needs no QP if the inequalities hold there.
bool Cascade::meet_by_projection() {
    const Range hard = record->hard;
    double* guess = candidate.data();
    copy(guess, record->motion.rest.data(), record->n);
    zero(guess, record->motion.accelerations);
    for (int i = hard.begin; i < hard.end; ++i) {
        const Row& row = record->rows[i];
        if (row.unit < 0 && row.conflict == Conflict::hold) return false;
        if (row.unit < 0) continue;
        const auto [low, high] = Freedom::interval(row);
        const double margin = std::min(0.1, (high - low) / 2);  // for what the projection adds
        guess[row.unit] = std::min(std::max(guess[row.unit], low + margin), high - margin);
    }
    freedom.start(*record);
    for (int j = 0; j < record->n; ++j)
        if (freedom.low[j] < freedom.high[j]) freedom.value[j] = guess[j];
    freedom.evaluate(*record, freedom.value.data());

    chosen.clear();
    columns.clear();
    double* targets = grow(work, hard.end - hard.begin);
    for (int i = hard.begin; i < hard.end; ++i) {
        const Row& row = record->rows[i];
        if (row.unit >= 0 || row.conflict != Conflict::raise || is_dormant(i)) continue;
        chosen.push_back(i);
        if (!row.equality() || row.stored < 0) continue;
        targets[columns.size()] = row.lower / row.norm;
        columns.push_back(freedom.column[i]);
    }
    bool holds = freedom.settle(columns, targets);
    for (int j = 0; j < record->n; ++j) holds &= freedom.low[j] <= freedom.value[j] && freedom.value[j] <= freedom.high[j];
    freedom.evaluate(*record, freedom.value.data());
    for (const int i : chosen) {
        const Row& row = record->rows[i];
        holds &= row.violation(freedom.value_of(row, i)) <= (row.equality() ? constraint_tolerance(row.norm, 0) / 8 : 0);
    }
    if (!holds || !dormant.clear_at(*record, freedom.x())) return false;
    for (const int i : chosen) {
        const Row& row = record->rows[i];
        if (row.stored < 0) continue;
        held.push_back({i, false, row.lower, row.upper});
        if (!row.equality()) freedom.bind(freedom.column[i], Freedom::interval(row));
    }
    return true;
}

void Cascade::yield(Conflict kind, const Backend& backend) {
    chosen.clear();
    for (int i = record->hard.begin; i < record->hard.end; ++i) {
        const Row& row = record->rows[i];
        if (row.conflict == kind && !row.yields_last && (kind == Conflict::yield || row.lower > 0 || row.upper < 0)) chosen.push_back(i);
    }
    if (!chosen.empty()) meet(chosen, backend);
}

// The rows that yield last, once they have to. The very least violation would have every joint at full torque, however
// little hold it has on them: a wrist would spin up to move a foot. So the step is damped in proportion to what they
// miss in any case, which is nothing where they can only just hold.
void Cascade::give_way() {
    constexpr double horizon = 0.05;  // in s: an acceleration kept up for this long has to be worth its motion
    chosen.clear();
    for (int i = record->hard.begin; i < record->hard.end; ++i)
        if (record->rows[i].yields_last && record->rows[i].conflict == Conflict::yield) chosen.push_back(i);
    if (chosen.empty()) return;
    list(chosen);
    if (freedom.size > 0) {
        solve_demand(*stages.least_violation);
        for (const int i : chosen) {
            const Row& row = record->rows[i];
            const double missed = row.violation(record->value(row, candidate.data()));
            demand.regularization = std::max(demand.regularization, horizon * horizon * row.norm * missed);
        }
        unfinished |= solve_demand(*stages.giving_way).outcome != Outcome::solved;
        move();
    }
    keep();
    const Size size = size_of(freedom.x());
    for (const int i : chosen) hold(record->rows[i], i, size);
}

// Whether the step in `candidate` meets these rows.
bool Cascade::met(const std::vector<int>& rows) const {
    const Size size = size_of(candidate.data());
    return std::all_of(rows.begin(), rows.end(), [&](int i) {
        const Row& row = record->rows[i];
        return row.violation(record->value(row, candidate.data())) <= Held{i, false, row.lower, row.upper}.tolerance(scaling, size);
    });
}

// A step of x·dt may lose ½ lever (x·dt)² to curvature, so a joint with next to no hold on a row gains nothing by
// racing. If the step in `candidate` misses curved rows, or is too long for them, it is taken again with the
// regulariser of a level that looks two ticks ahead. The rows then ask for what they got. Returns whether one gave way.
bool Cascade::ease(const std::vector<int>& rows, const Backend& backend) {
    double turned = 0, asked = 0, missed = 0, lever = 0;
    for (int j = 0; j < record->n; ++j) turned += flags[j] ? 0 : std::pow(candidate[j] - freedom.value[j], 2);
    for (const int i : rows) {
        const Row& row = record->rows[i];
        const double wanted = row.violation(record->value(row, freedom.x()));
        asked = std::max(asked, wanted);
        if (row.vector < 0 || wanted == 0) continue;
        // A row that does not know its lever is taken to ask for a quarter of it per second, which needs no unit.
        const bool unknown = std::abs(row.curvature) < 1e-50;
        lever = std::max({lever, row.weight * regulariser.longest(row.vector), unknown ? 4 * wanted : 0});
        missed = std::max(missed, row.violation(record->value(row, candidate.data())) - constraint_tolerance(row.norm, 0));
    }
    const double bend = 2 * record->dt * lever;
    demand.regularization = bend * std::min(missed + std::max(bend * turned - asked, 0.0), asked);
    if (demand.regularization == 0 || turned == 0) return false;

    demand.normalize = false;
    copy(grow(undamped, freedom.variables), candidate.data(), freedom.variables);
    solve_demand(backend);
    bool eased = false;
    for (const int i : rows) {
        Row& row = record->rows[i];
        const double given = record->value(row, candidate.data()), left = row.violation(given);
        if (!(left > (1 + 1e-12) * row.violation(record->value(row, undamped.data())) + 1e-14)) continue;
        eased |= row.eased = left > constraint_tolerance(row.norm, 0);
        if (row.equality()) row.lower = row.upper = given;
        row.lower = std::min(row.lower, given);
        row.upper = std::max(row.upper, given);
    }
    return eased;
}

// Meets the rows as nearly as the freedom allows, and keeps that. Returns whether they hold.
bool Cascade::meet(const std::vector<int>& rows, const Backend& backend, bool hopeless) {
    bool solved = false;
    const auto solve = [&] {
        if ((solved = freedom.size > 0 && !satisfied()))
            unfinished |= solve_demand(backend).outcome != Outcome::solved;
        else
            copy(candidate.data(), freedom.x(), freedom.live);
        return met(rows);
    };

    // If they can all hold, those that hold now need never be let go, and so need no unknown for their violation.
    const int count = freedom.constraints;
    copy(grow(saved, 2 * count), freedom.low.data(), count);
    copy(saved.data() + count, freedom.high.data(), count);
    demand.clear();
    demand.normalize = true;
    for (const int i : rows) {
        const Row& row = record->rows[i];
        const int c = freedom.column[i];
        if (c < 0) continue;
        if (row.equality())
            demand.equalities.push_back(i);
        else if (row.violation(Freedom::gain(row) * freedom.value[c]) > 0)
            demand.inequalities.push_back(i);
        else
            freedom.bind(c, Freedom::interval(row));
    }
    bool holds = !hopeless && solve();
    if (hopeless || (!holds && !deadline.missed)) {
        copy(freedom.low.data(), saved.data(), count);
        copy(freedom.high.data(), saved.data() + count, count);
        list(rows);
        // Rows that may or may not meet far away would lead there, where rounding hides what is violated.
        if (hopeless && unproven)
            for (const int i : rows) demand.regularization = std::max(demand.regularization, std::pow(1e-8 * record->rows[i].norm, 2));
        holds = solve();
    }
    if (solved && !hopeless && eases && !record->motion.accelerations && ease(rows, backend)) holds = false;
    move();
    keep();
    if (solved) pin_by_multipliers();
    const Size size = size_of(freedom.x());
    for (const int i : rows) hold(record->rows[i], i, size);
    return holds;
}

}  // namespace sot
