// Constraints enter in this order: bounds, other hard rows, rows that may yield, and the way back for rows that
// were found violated and may hold still.
#include "cascade.hpp"

namespace sot {

using namespace dense;

namespace {

// The part of a row that may not be given up. Standing still satisfies it, unless the row is plainly hard.
Row strict_part(Row row) {
    if (row.conflict == Conflict::hold) {
        row.lower = std::min(row.lower, 0.0);
        row.upper = std::max(row.upper, 0.0);
    }
    return row;
}

// Where rows on one variable cross, those given as bounds come first.
double within_bounds(const Record& record, int variable, double value) {
    double low = -INFINITY, high = INFINITY;
    for (int i = record.hard.begin; i < record.hard.end; ++i) {
        const Row& row = record.rows[i];
        if (row.unit != variable || !row.bound || row.conflict == Conflict::yield) continue;
        const auto [down, up] = Freedom::interval(strict_part(row));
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
    chosen.clear();
    for (int j = 0; j < record->n; ++j) {
        if (freedom.low[j] <= freedom.high[j]) continue;
        const double middle = (freedom.low[j] + freedom.high[j]) / 2;
        const Row &first = record->rows[sources[2 * j]], &second = record->rows[sources[2 * j + 1]];
        const double excess = freedom.low[j] - middle;
        if (excess * first.norm > Record::tolerance(first, std::abs(middle)) ||
            excess * second.norm > Record::tolerance(second, std::abs(middle)))
            chosen.insert(chosen.end(), {sources[2 * j], sources[2 * j + 1]});
        freedom.low[j] = freedom.high[j] = within_bounds(*record, j, middle);
    }
    if (!chosen.empty()) host->infeasible(chosen);
}

void Cascade::start() {
    limits.clear();
    kept.clear();
    searched = false;
    if (int(prismatic.size()) == record->n)
        flags = prismatic;
    else
        flags.assign(record->n, 0);
    regulariser.begin(*record, flags.data());
    freedom.arrange(*record);
    grow(candidate, freedom.width);
    intersect_bounds();
    freedom.start(*record);
    if (record->motion.rest.empty() || !meet_by_projection()) meet_hard_rows();
    yield(Conflict::yield, *stages.yielding);
    yield(Conflict::hold, *stages.recovery);
    columns.clear();
    for (int i = record->hard.begin; i < record->hard.end; ++i) {
        if (record->rows[i].stored < 0 || record->rows[i].conflict == Conflict::raise) continue;
        limits.push_back(i);
        const int c = freedom.column[i];
        if (freedom.low[c] == freedom.high[c]) columns.push_back(c);  // an equality that held from the start
    }
    freedom.remove(columns, rank_tolerance);
    freedom.retire(record->hard);
}

void Cascade::meet_hard_rows() {
    // A row that may hold still binds at once, unless the bounds have already moved x out of it.
    chosen.clear();
    for (int i = record->hard.begin; i < record->hard.end; ++i) {
        const Row& row = record->rows[i];
        if (row.unit >= 0) continue;
        if (row.conflict == Conflict::raise) chosen.push_back(i);
        if (row.conflict == Conflict::hold && row.norm > 0)
            freedom.bind(freedom.column[i], Freedom::interval(strict_part(row)));
    }
    if (!chosen.empty()) meet(chosen, *stages.hard, true);
    for (const int i : chosen) limits.push_back(i);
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
    freedom.jump(guess);

    chosen.clear();
    bool holds = true;
    for (int i = hard.begin; holds && i < hard.end; ++i) {
        const Row& row = record->rows[i];
        if (row.unit >= 0 || row.conflict != Conflict::raise) continue;
        chosen.push_back(i);
        if (row.equality() && row.stored >= 0) holds = freedom.settle(freedom.column[i], row.lower / row.norm);
    }
    for (int j = 0; j < record->n; ++j) holds &= freedom.low[j] <= freedom.value[j] && freedom.value[j] <= freedom.high[j];
    for (const int i : chosen) {
        const Row& row = record->rows[i];
        const double at = row.stored < 0 || row.equality() ? record->value(row, freedom.x()) : row.norm * freedom.value[freedom.column[i]];
        holds &= row.violation(at) <= (row.equality() ? Record::tolerance(row, 0) / 8 : 0);
    }
    if (!holds) {
        zero(freedom.value.data(), freedom.width);
        freedom.start(*record);
        return false;
    }
    for (const int i : chosen) {
        const Row& row = record->rows[i];
        limits.push_back(i);
        if (row.stored >= 0) row.equality() ? kept.push_back(i) : freedom.bind(freedom.column[i], Freedom::interval(row));
    }
    return true;
}

void Cascade::yield(Conflict kind, const Backend& backend) {
    chosen.clear();
    for (int i = record->hard.begin; i < record->hard.end; ++i) {
        const Row& row = record->rows[i];
        if (row.conflict == kind && (kind == Conflict::yield || row.lower > 0 || row.upper < 0)) chosen.push_back(i);
    }
    if (!chosen.empty()) meet(chosen, backend, false);
}

// Whether the step in `candidate` meets these rows.
bool Cascade::met(const std::vector<int>& rows) const {
    const double size = norm(candidate.data(), freedom.variables);
    return std::all_of(rows.begin(), rows.end(), [&](int i) {
        const Row& row = record->rows[i];
        return row.violation(record->value(row, candidate.data())) <= Record::tolerance(row, size);
    });
}

// Whether what the step in `candidate` leaves of these rows is small beside its own size.
bool Cascade::nearly_met(const std::vector<int>& rows) const {
    const double size = norm(candidate.data(), freedom.variables);
    return std::all_of(rows.begin(), rows.end(), [&](int i) {
        const Row& row = record->rows[i];
        return row.violation(record->value(row, candidate.data())) <= 1e-6 * row.norm * size;
    });
}

// Names the rows left violated and those whose multipliers hold them there.
void Cascade::report_conflict(const std::vector<int>& rows) {
    const double size = norm(candidate.data(), freedom.variables);
    double largest = 0;
    for (int c = 0; freedom.size && c < form.level.constraints; ++c)
        largest = std::max(largest, std::abs(form.multipliers[c]));
    std::vector<int> culprits, unmet;
    for (const int i : rows)
        if (!met({i})) unmet.push_back(i);
    for (int i = record->hard.begin; i < record->hard.end; ++i) {
        const Row row = strict_part(record->rows[i]);
        const int c = freedom.column[i];
        bool involved = std::find(unmet.begin(), unmet.end(), i) != unmet.end();
        if (!involved && c >= 0 && c < freedom.constraints && row.conflict != Conflict::yield) {
            const double at = record->value(row, candidate.data());
            const bool reached = std::min(at - row.lower, row.upper - at) <= Record::tolerance(row, size);
            const bool fixed = row.unit >= 0 && freedom.low[c] == freedom.high[c];
            const auto uses = [&](int r) { return record->rows[r].stored >= 0 && record->coefficients(record->rows[r])[c] != 0; };
            involved = reached && (fixed ? std::any_of(unmet.begin(), unmet.end(), uses)
                                         : largest > 0 && std::abs(form.multipliers[c]) > 1e-9 * largest);
        }
        if (involved) culprits.push_back(i);
    }
    host->infeasible(culprits);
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
        missed = std::max(missed, row.violation(record->value(row, candidate.data())) - Record::tolerance(row, 0));
    }
    const double bend = 2 * record->dt * lever;
    demand.regularization = bend * std::min(missed + std::max(bend * turned - asked, 0.0), asked);
    if (demand.regularization == 0 || turned == 0) return false;

    demand.normalize = false;
    copy(grow(undamped, freedom.variables), candidate.data(), freedom.variables);
    form.build(*record, freedom, demand, flags.data());
    run_default(backend);
    bool eased = false;
    for (const int i : rows) {
        Row& row = record->rows[i];
        const double given = record->value(row, candidate.data()), left = row.violation(given);
        if (!(left > (1 + 1e-12) * row.violation(record->value(row, undamped.data())) + 1e-14)) continue;
        eased |= row.eased = left > Record::tolerance(row, 0);
        if (row.equality()) row.lower = row.upper = given;
        row.lower = std::min(row.lower, given);
        row.upper = std::max(row.upper, given);
    }
    return eased;
}

// Meets the rows as nearly as the freedom allows, and keeps that. Returns whether they hold.
bool Cascade::meet(const std::vector<int>& rows, const Backend& backend, bool hard) {
    const auto solve = [&] {
        const bool needed = freedom.size > 0 && !satisfied();
        if (needed) {
            form.build(*record, freedom, demand, flags.data());
            run_default(backend);
        } else {
            copy(candidate.data(), freedom.x(), freedom.live);
        }
        return needed;
    };

    // If they can all hold, those that hold now need never be let go, and so need no unknown for their violation.
    const int count = freedom.constraints;
    copy(grow(saved, 2 * count), freedom.low.data(), count);
    copy(saved.data() + count, freedom.high.data(), count);
    bool solved, holds;
    for (int pass = 0;; ++pass) {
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
        solved = solve();
        holds = met(rows);
        // A long step along ill-conditioned rows misses them by its rounding. A short one from there does not.
        if (holds || !hard || !solved || pass == 3 || !nearly_met(rows)) break;
        move();
    }

    if (!holds) {
        if (hard && !solved) form.level.constraints = 0;
        if (hard) report_conflict(rows);
        copy(freedom.low.data(), saved.data(), count);
        copy(freedom.high.data(), saved.data() + count, count);
        demand.clear();
        for (const int i : rows)
            if (record->rows[i].norm > 0) (record->rows[i].equality() ? demand.equalities : demand.inequalities).push_back(i);
        solved = solve();
        holds = met(rows);
    }
    if (solved && !hard && eases && !record->motion.accelerations && ease(rows, backend)) holds = false;
    move();
    keep();
    if (solved) pin_by_multipliers();
    return holds;
}

}  // namespace sot
