#include "linear.hpp"

namespace sot::active_set {

using namespace dense;

void LinearActiveSet::load() {
    first_task = padded(level->constraints), rows = first_task + level->rows;
    const int length = padded(rows);
    for (auto* v : {&low, &high, &values, &rates, &weights, &inverses, &sides}) zero(grow(*v, length), length);
    std::fill_n(grow(is_member, length), length, 0);
    for (auto* v : {&gradient, &parts, &p, &normal}) zero(grow(*v, level->stride), level->stride);
    grow(work, std::max(level->stride, padded(level->penalty_rows)));
    members.clear();
    members.reserve(level->size);
    remembered.reserve(level->size);
    kinks.reserve(2 * level->rows);
    span.clear(level->size);
    origin = norm(level->origin, padded(level->variables));
    cautious = true;
    excursion = least_noise = 0, near = 4e-15 * origin;

    copy(low.data(), level->lower, first_task);
    copy(high.data(), level->upper, first_task);
    std::fill_n(weights.begin(), first_task, INFINITY);
    for (int i = 0, r = first_task; r < rows; ++i, ++r) {
        const double* row = level->A + std::size_t(i) * level->stride;
        const bool moves = dot(row, row, level->stride) > std::pow(rank_tolerance * level->row_norms[i], 2);
        weights[r] = moves ? level->row_norms[i] : 0;
        inverses[r] = moves ? 1 / weights[r] : 0;
        low[r] = moves ? level->b[i] * inverses[r] : -INFINITY;
        high[r] = moves ? level->b_upper[i] * inverses[r] : INFINITY;
    }
}

// Heads for the point where the last tick's members are on their kinks, as far as the constraints let it.
void LinearActiveSet::recall() {
    double widest = 0;
    for (Member guess : remembered) {
        if (guess.id <= -2)
            guess.row = first_task + int(-2 - guess.id);
        else if (guess.row >= level->constraints || id(guess.row) != guess.id)
            guess.row = int(std::find(level->ids, level->ids + level->constraints, guess.id) - level->ids);
        if (guess.row >= (guess.id <= -2 ? rows : level->constraints) || is_member[guess.row]) continue;
        const double gap = edge(guess.row, guess.end);
        if (std::isinf(gap) || !enter(guess.row, guess.end, 1e-6)) continue;
        work[members.size() - 1] = gap;
        widest = std::max(widest, std::abs(gap));
    }
    if (widest == 0) return;
    span.reach(p.data(), work.data());
    const double length = norm(p.data(), level->stride);
    double share = 0;
    if (length <= 1e3 * widest) {  // or the answer would keep the rounding of a far point
        find_rates();
        advance(share = std::min(first_wall(length).at, 1.0));
    }
    for (int i = int(members.size()); i-- > 0;) {
        const int row = members[i].row;
        if (share == 1 || edge(row, members[i].end) == 0)
            values[row] = edge(row, members[i].end);
        else
            leave(i, 0);
    }
}

bool LinearActiveSet::enter(int row, int end, double threshold) {
    if (row < first_task)
        for (int j = 0; j < level->size; ++j) normal[j] = level->Ct[std::size_t(j) * level->constraint_stride + row];
    else
        scale(normal.data(), inverses[row], level->A + std::size_t(row - first_task) * level->stride, level->stride);
    if (span.free() == 0 || !span.add(normal.data(), threshold)) return false;
    members.push_back({id(row), row, end, sides[row] == 0 ? 0 : sides[row] * weights[row]});
    is_member[row] = 1, sides[row] = 0;
    return true;
}

// `force` is one of the two slopes at its kink, and says on which side it is from now on.
void LinearActiveSet::leave(int position, double force) {
    const int row = members[position].row;
    is_member[row] = 0, sides[row] = (force > 0) - (force < 0);
    span.drop(position);
    members.erase(members.begin() + position);
}

std::pair<double, double> LinearActiveSet::slopes(const Member& member) const {
    const double weight = weights[member.row];
    const bool both = low[member.row] == high[member.row];
    return {both || member.end < 0 ? -weight : 0, both || member.end > 0 ? weight : 0};
}

// Takes the members' forces towards those that balance the gradient. One that comes to the end of its slopes leaves.
// Leaves the rest of the gradient in `parts`, and returns its length.
double LinearActiveSet::balance() {
    for (;;) {
        const double left = differentiate();
        double* wanted = work.data();
        for (int i = 0; i < span.count; ++i) wanted[i] = -parts[i];
        span.weigh(wanted);
        int first = -1;
        double share = 1;
        for (int i = 0; i < span.count; ++i) {
            const auto [least, most] = slopes(members[i]);
            const double allowed = std::clamp(wanted[i], least, most);
            if (std::abs(wanted[i] - allowed) <= noise / 4) {
                wanted[i] = allowed;
            } else if (const double part = (allowed - members[i].force) / (wanted[i] - members[i].force); part < share || first < 0) {
                share = part, first = i;
            }
        }
        for (int i = 0; i < span.count; ++i) {
            const auto [least, most] = slopes(members[i]);
            members[i].force = std::clamp(i == first ? wanted[i] : members[i].force + share * (wanted[i] - members[i].force), least, most);
        }
        if (first < 0) return left;
        leave(first, members[first].force);
    }
}

// Lawson and Hanson's method, with bounds on both sides. Leaves the way down in p, or returns false at the optimum.
bool LinearActiveSet::steepest() {
    for (double before = INFINITY;;) {
        const double left = balance();
        if (left <= noise) return false;
        aim(false);
        if (!(left < before)) return true;  // rounding has the last word
        before = left;
        int blocking = -1, end = 0;
        double fastest = negligible * norm(p.data(), level->stride);
        for (int r = 0; r < rows; ++r) {
            if (std::abs(rates[r]) <= fastest || is_member[r]) continue;
            const int next = next_end(r);
            if (next && (rates[r] > 0 ? 1 : -1) * (edge(r, next) - values[r]) <= near) blocking = r, end = next, fastest = std::abs(rates[r]);
        }
        if (blocking < 0 || !enter(blocking, end, 0)) return true;
    }
}

Outcome LinearActiveSet::iterate(Solution& solution) {
    const Stopwatch stopwatch(options, *level);
    const int limit = options.max_iterations ? options.max_iterations : 200 + 30 * (level->size + rows);
    for (int r = first_task; r < rows; ++r)
        if (!is_member[r]) sides[r] = (values[r] > high[r]) - (values[r] < low[r]);
    for (;;) {
        if (differentiate() > noise)
            aim(level->penalty_rows > 0);
        else if (!steepest())
            return Outcome::solved;
        if (solution.iterations >= limit || stopwatch.late()) return Outcome::budget;
        ++solution.iterations;
        if (search()) continue;
        const bool falls = dot(level->cost, p.data(), level->stride) < 0;
        solution.message = falls ? "the cost is unbounded" : "its numbers overflow";
        return falls ? Outcome::unbounded : Outcome::failed;
    }
}

double LinearActiveSet::cost(const double* point) const {
    double total = dot(level->cost, point, level->stride);
    for (int i = 0; i < level->rows + level->penalty_rows; ++i) {
        const double value = dot(level->A + std::size_t(i) * level->stride, point, level->stride);
        total += i < level->rows ? std::max({level->b[i] - value, value - level->b_upper[i], 0.0}) : std::pow(value - level->b[i], 2);
    }
    for (int j = 0; j < level->size; ++j) total += level->regularization * std::pow(point[j] - level->center[j], 2);
    return total;
}

Outcome LinearActiveSet::solve(const Level& given, Solution& solution) {
    level = &given;
    z = solution.z;
    load();
    if (options.warm_start) recall();
    const Outcome outcome = iterate(solution);
    remembered.assign(members.begin(), members.end());
    if (outcome >= Outcome::failed) {
        copy(z, p.data(), level->stride);
        remembered.clear();
    } else if (outcome == Outcome::budget) {
        // On the way to its guesses the cost may rise: never return a point worse than the start.
        zero(p.data(), level->stride);
        if (!(cost(z) <= cost(p.data()))) zero(z, level->stride);
    } else {
        if (solution.shares) copy(solution.shares, sides.data() + first_task, level->rows);
        for (const Member& member : members) {
            if (member.row < first_task)
                solution.multipliers[member.row] = member.force;
            else if (solution.shares)
                solution.shares[member.row - first_task] = member.force / weights[member.row];
        }
    }
    return outcome;
}

}  // namespace sot::active_set
