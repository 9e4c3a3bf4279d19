// What a linear level leaves to those below: all the points that are as good as its answer.
//
// Any optimal multipliers describe that face. A row whose multiplier is short of its full slope, and a constraint that
// has one, stay where they are. The other rows stay on their side of their targets, where the cost is linear, and its
// gradient is then zero in the freedom that is left. That is checked here, so wrong multipliers could only cost freedom.
// An answer that is not optimal, because it was regularised or a back end fell short, keeps every row's value.
#include "cascade.hpp"

namespace sot {

using namespace dense;

namespace {

constexpr double nearly = 1e-6;  // a plugin's answer is on the face if it is this near, relative to x

// Of the cost and the rows, at the optimum.
double strongest_force(const Form& form) {
    double strongest = form.level.cost_norm;
    for (int position = 0; position < form.level.rows; ++position)
        strongest = std::max(strongest, std::abs(form.shares[position]) * form.level.row_norms[position]);
    return strongest;
}

}  // namespace

// `proven`: the form holds the multipliers of the answer. Returns the number of directions that the level takes.
int Cascade::keep_linear(Range rows, bool solved, bool proven) {
    const int before = freedom.size;
    const double size = norm(freedom.x(), freedom.variables);
    bool all_met = true;  // then the face is where they stay met
    for (int i = rows.begin; i < rows.end; ++i) {
        const Row& row = record->rows[i];
        const double off = row.violation(freedom.value_of(row, i));
        const bool met = record->slopes[i] > 0 && off <= 1e-13 * row.norm * size;
        all_met &= met || row.norm == 0;
        // A joint that is to stand still gets an exact zero.
        if (!met || row.unit < 0 || row.lower != 0 || row.upper != 0 || off > limit_rounding * row.norm * size) continue;
        if (freedom.low[row.unit] <= 0 && freedom.high[row.unit] >= 0 && off < 1e-12 * row.norm) freedom.value[row.unit] = 0;
    }
    if (solved && !all_met && (proven || prove()) && list_sides() && pin_until_flat()) {
        hold_face();
    } else {
        keep();
        if (freedom.size > 0) hold_level(rows);
    }
    return before - freedom.size;
}

// Gets the multipliers of the level without its regularisation, from the default back end.
bool Cascade::prove() {
    if (deadline.passed()) return false;
    // The default regulariser bounds any cost, but at speeds that nobody asked for.
    const bool regularised = demand.regularised() && !record->levels[current].automatic;
    demand.penalties.clear();
    demand.roots = nullptr, demand.regularization = 0;
    form.build(*record, freedom, demand, flags.data());
    const Backend& backend = *levels[current].fallback;
    Solution solution = form.blank();
    const Outcome outcome = backend.solve(backend.self, form.level, solution);
    if (outcome == Outcome::unbounded && !regularised) report_unbounded();
    return outcome == Outcome::solved;
}

// False if x is not on the face that the multipliers describe.
bool Cascade::list_sides() {
    const Level& level = form.level;
    const double near = nearly * std::max(norm(freedom.x(), freedom.variables), norm(form.z.data(), level.stride));
    const double strongest = strongest_force(form);
    sides.clear();
    sides.reserve(level.rows + freedom.constraints);
    for (int position = 0; position < level.rows; ++position) {
        const int i = form.absolute[position], c = freedom.column[i];
        if (c < 0 || !freedom.moves(c)) continue;
        const Row& row = record->rows[i];
        const double share = form.shares[position], value = freedom.value_of(row, i), slack = near * row.norm;
        const int sign = row.equality() ? (share < 0 ? -1 : 1) : int(std::lround(share));
        sides.push_back({c, i, sign, std::abs(share - sign) * level.row_norms[position]});
        const double least = share > 1e-9 ? row.upper : share > -1 + 1e-9 ? row.lower : -INFINITY;
        const double most = share < -1e-9 ? row.lower : share < 1 - 1e-9 ? row.upper : INFINITY;
        if (value < least - slack || value > most + slack) return false;
    }
    for (int c = 0; c < freedom.constraints; ++c) {
        const double force = form.multipliers[c];
        if (force == 0) continue;
        sides.push_back({c, -1, 0, std::abs(force)});
        const double room = force > 0 ? freedom.high[c] - freedom.value[c] : freedom.value[c] - freedom.low[c];
        if (room > near && std::abs(force) > 1e-9 * strongest) return false;
    }
    return true;
}

// Takes away the directions of the sides that have a force. One that may be rounding is spared if the cost is flat without it.
bool Cascade::pin_until_flat() {
    const Level& level = form.level;
    double strongest = strongest_force(form);
    zero(grow(forces, freedom.constraints), freedom.constraints);
    std::fill_n(grow(pinned, freedom.constraints), freedom.constraints, 0);
    for (const Side& side : sides) strongest = std::max(strongest, side.force);
    searched = false;
    for (const double share : {1e-6, 1e-9, 1e-12, 0.0}) {
        columns.clear();
        for (const Side& side : sides)
            if (side.force > share * strongest && !std::exchange(pinned[side.column], 1)) columns.push_back(side.column);
        freedom.remove(columns, freedom.resolution);
        if (freedom.size == 0) return true;

        double largest = level.cost_norm;
        zero(forces.data(), freedom.constraints);
        const auto add = [&](int i, double slope) {
            const double force = slope * Freedom::gain(record->rows[i]) / level.row_scale;
            forces[freedom.column[i]] += force;
            return std::abs(force);
        };
        for (const Side& side : sides)
            if (side.row >= 0 && !pinned[side.column]) largest = std::max(largest, add(side.row, side.sign * record->slopes[side.row]));
        for (const int i : demand.equalities)
            if (record->slopes[i] == 0 && freedom.column[i] >= 0 && freedom.moves(freedom.column[i])) add(i, 1);
        const int length = padded(freedom.size);
        zero(grow(work, length), length);
        multiply(work.data(), freedom.line(0), freedom.width, freedom.size, forces.data(), freedom.constraints);
        if (norm(work.data(), length) <= rank_tolerance * largest) return true;
    }
    return false;
}

// From now on the guard sees to it that x stays on the face.
void Cascade::hold_face() {
    if (freedom.size == 0) return;
    for (const Side& side : sides) {
        if (side.row < 0 || pinned[side.column]) continue;
        Row part = record->rows[side.row];
        if (side.sign > 0) part.lower = std::exchange(part.upper, INFINITY);
        if (side.sign < 0) part.upper = std::exchange(part.lower, -INFINITY);
        freedom.bind(side.column, Freedom::interval(part));
        const double value = freedom.value_of(part, side.row);
        if (part.unit < 0) held.push_back({side.row, true, std::min(part.lower, value), std::max(part.upper, value)});
    }
    for (int i = 0; i < int(record->rows.size()); ++i) {
        const int c = freedom.column[i];
        if (c < 0 || c >= freedom.constraints || record->rows[i].norm == 0 || !std::exchange(pinned[c], 0)) continue;
        const double value = double(record->exact_value(record->rows[i], freedom.x()));
        held.push_back({i, true, value, value});
    }
}

void Cascade::report_unbounded() {
    freedom.rates(form.z.data(), candidate.data());
    for (int j = 0; scaled && j < record->n; ++j) candidate[j] *= scaling.units[j];
    host->unbounded(current, candidate.data());
}

}  // namespace sot
