#include "active_set.hpp"

#include <algorithm>

namespace sot::active_set {

using namespace dense;

namespace {

constexpr double dependent = 5e-13;  // a constraint this near to the span of the others adds nothing to them

// Between 1 and 2, and different for each constraint.
SOT_INLINE double margin(int index) { return 1 + double(std::uint32_t(index + 1) * 2654435769u) * 0x1p-32; }

std::uint64_t hash(int index, int side) {
    const std::uint64_t mixed = std::uint64_t(4 * index + side + 2) * 0x9E3779B97F4A7C15u;
    return (mixed ^ mixed >> 29) * 0xBF58476D1CE4E5B9u;
}

}  // namespace

void ActiveSet::reserve() {
    subproblem.reserve(*level);
    for (auto* v : {&p, &gap, &row, &multipliers, &secondary}) grow(*v, level->stride);
    for (auto* v : {&rates, &values, &creep}) grow(*v, level->constraints);
    grow(marks, level->constraints);
    members.reserve(level->size + 1);
    remembered.reserve(level->size + 1);
}

const double* ActiveSet::constraint(int index) {
    for (int j = 0; j < level->size; ++j) row[j] = level->Ct[std::size_t(j) * level->constraint_stride + index];
    for (int j = level->size; j < level->stride; ++j) row[j] = 0;
    return row.data();
}

void ActiveSet::start(bool warm) {
    const int count = level->constraints;
    zero(z, level->stride);
    zero(values.data(), padded(count));
    std::fill_n(marks.begin(), count, none);
    departures = 0;
    members.clear();
    subproblem.factors.clear();
    zero(creep.data(), padded(count));
    crept = false;
    extent = excursion = 0;
    if (!warm) remembered.clear();
    Factors& factors = subproblem.factors;
    const bool by_updates = remembered.size() <= (level->penalty_rows ? 12 : 4) && subproblem.start_quickly();
    for (Member guess : remembered) {
        if (guess.index >= count || level->ids[guess.index] != guess.id)
            guess.index = int(std::find(level->ids, level->ids + count, guess.id) - level->ids);
        if (guess.index == count || marks[guess.index] != none) continue;
        const double bound = (guess.side > 0 ? level->upper : level->lower)[guess.index];
        if (std::isinf(bound)) continue;
        const double* normal = constraint(guess.index);
        if (by_updates ? factors.project(normal) <= 1e-6 : !factors.append(normal, 1e-6)) continue;
        if (by_updates) factors.add();
        gap[members.size()] = bound;
        marks[guess.index] = working;
        members.push_back(guess);
    }
    if (!by_updates) subproblem.start();
}

// The first constraint met along p. Rates at the level of rounding belong to rows that depend on the working set.
SOT_HOT ActiveSet::Block ActiveSet::ratio_test(double noise) {
    const int count = level->constraints;
    multiply_transposed(rates.data(), level->Ct, level->constraint_stride, level->size, p.data(), padded(count));
    const double length = norm(p.data(), level->stride);
    const double slowest = 1e-12 * length + noise, overshoot = 1e-14 * length + noise;
    Block block;
    Pack beyond{};
    for (int i = 0; i < count; i += 4) {
        const Pack end = at(values.data() + i) + at(rates.data() + i), above = end - at(level->upper + i), below = at(level->lower + i) - end;
        beyond += (above > below ? above : below) <= overshoot ? Pack{} : Pack{} + 1;
    }
    if (sum(beyond) == 0) return block;
    for (int i = 0; i < count; ++i) {
        const double end = values[i] + rates[i];
        if (std::max(end - level->upper[i], level->lower[i] - end) <= overshoot || marks[i] != none) continue;
        const int side = end > level->upper[i] ? 1 : -1;
        const double rate = side * rates[i];
        if (rate <= slowest) continue;
        const double room = side > 0 ? level->upper[i] - values[i] : values[i] - level->lower[i];
        const double reach = room > 1e-16 * excursion ? room / rate : 0;
        if (reach > block.length) continue;
        const double infinitesimal = std::max(margin(i) - side * creep[i], 0.0) / rate;
        if (reach < block.length || infinitesimal < block.infinitesimal) block = {i, side, reach, infinitesimal};
    }
    return block;
}

SOT_HOT void ActiveSet::advance(const Block& block, double noise) {
    const double length = block.length;
    axpy(z, length, p.data(), level->stride);
    axpy(values.data(), length, rates.data(), padded(level->constraints));
    for (std::size_t i = 0; i < members.size(); ++i) gap[i] *= 1 - length;
    excursion = std::max(excursion, extent = norm(z, level->stride));
    if (length == 0) axpy(creep.data(), block.infinitesimal, rates.data(), padded(level->constraints));
    crept |= length == 0;
    if (crept && length * norm(p.data(), level->stride) > noise + 1e-15 * excursion) {
        zero(creep.data(), padded(level->constraints));
        crept = false;
    }
}

void ActiveSet::enter(const Block& block) {
    Factors& factors = subproblem.factors;
    double distance = factors.project(constraint(block.index));
    while (distance < 1e-6) {
        // If a guess that is not yet reached drives the step into this constraint, the guess gives way.
        factors.dependence(secondary.data());
        int culprit = -1;
        // The gaps are what is left of them after this step, and so must the rate be.
        double push = 1e-3 * (1 - block.length) * std::abs(rates[block.index]) / (members.size() + 1);
        for (int i = 0; i < factors.w; ++i) {
            if (block.side * secondary[i] * gap[i] <= push) continue;
            push = block.side * secondary[i] * gap[i];
            culprit = i;
        }
        // A set is as dependent as its most dependent row. If that is a member, it gives way too: held beside it, the
        // new row's rounding would take a direction away.
        for (int i = 0, pushed = culprit; pushed < 0 && i < factors.w && distance > dependent; ++i) {
            const double weight = std::abs(secondary[i]);
            if (distance <= dependent * weight && (culprit < 0 || weight > std::abs(secondary[culprit]))) culprit = i;
        }
        if (culprit < 0) break;
        leave(culprit);
        distance = factors.project(constraint(block.index));
    }
    if (!(distance > dependent)) {
        marks[block.index] = redundant;
        return;
    }
    factors.add();
    gap[members.size()] = 0;
    marks[block.index] = working;
    members.push_back({level->ids[block.index], block.index, block.side});
}

void ActiveSet::leave(int position) {
    subproblem.factors.drop(position);
    marks[members[position].index] = none;
    creep[members[position].index] = members[position].side * margin(members[position].index);
    crept = true;
    std::replace(marks.begin(), marks.begin() + level->constraints, redundant, none);
    std::copy(gap.begin() + position + 1, gap.begin() + members.size(), gap.begin() + position);
    members.erase(members.begin() + position);
}

// A working constraint that holds the cost back or, once the task is met, the norm. -1 at the optimum.
int ActiveSet::choose_leaving() {
    if (members.empty()) return -1;
    multiplier_noise = subproblem.attained ? subproblem.norm_multipliers(multipliers.data())
                                           : subproblem.cost_multipliers(multipliers.data());
    std::uint64_t set = subproblem.attained;
    for (const Member& member : members) set += hash(member.index, member.side);
    const auto made = moves.begin() + std::min(departures, moves.size());
    int choice = -1;
    double least = -multiplier_noise;
    for (int i = 0; i < int(members.size()); ++i) {
        const double signed_value = members[i].side * multipliers[i];
        if (signed_value < least && std::find(moves.begin(), made, set + hash(members[i].index, 0)) == made) least = signed_value, choice = i;
    }
    if (choice >= 0) moves[departures++ % moves.size()] = set + hash(members[choice].index, 0);
    return choice;
}

Outcome ActiveSet::iterate(Solution& solution) {
    const Stopwatch stopwatch(options, *level);
    const int limit = options.max_iterations ? options.max_iterations : 200 + 30 * (level->size + level->constraints);
    for (;;) {
        if (solution.iterations >= limit) return Outcome::budget;
        if (++solution.iterations == 8 && subproblem.damping > 0 && subproblem.factors.r > 32)
            subproblem.stack_damping();

        const double noise = subproblem.step(z, gap.data(), p.data());
        const Block block = ratio_test(noise);
        advance(block, noise);
        if (block.index >= 0) {
            enter(block);
        } else {
            const int position = choose_leaving();
            if (position >= 0) leave(position);
            if (position < 0 && !subproblem.sharpen(z)) return Outcome::solved;
        }
        if (stopwatch.late()) return Outcome::budget;
    }
}

// Hands out the multipliers, and keeps for the next tick the constraints that hold something back.
void ActiveSet::remember(Outcome outcome, Solution& solution) {
    remembered.assign(members.begin(), members.end());
    if (outcome != Outcome::solved || subproblem.attained) return;
    remembered.clear();
    bool have_secondary = false;
    for (std::size_t i = 0; i < members.size(); ++i) {
        if (members[i].side * multipliers[i] > multiplier_noise) {
            solution.multipliers[members[i].index] = multipliers[i];
        } else if (subproblem.damping == 0) {
            if (!have_secondary) subproblem.norm_multipliers(secondary.data());
            have_secondary = true;
            if (members[i].side * secondary[i] <= 0) continue;
        }
        remembered.push_back(members[i]);
    }
}

double ActiveSet::cost(const double* point) const {
    double total = 0;
    for (int i = 0; i < level->rows + level->penalty_rows; ++i)
        total += std::pow(dot(level->A + std::size_t(i) * level->stride, point, level->stride) - level->b[i], 2);
    for (int j = 0; j < level->size; ++j) total += level->regularization * std::pow(point[j] - level->center[j], 2);
    return total;
}

Outcome ActiveSet::solve(const Level& given, Solution& solution) {
    level = &given;
    z = solution.z;
    reserve();
    start(options.warm_start);
    const bool guessed = !members.empty();
    Outcome outcome = iterate(solution);
    // A bad guess can lead far away and back, and the answer would keep the rounding of the far point.
    // It can also draw z through a parallel constraint, too slowly for the ratio test to tell from rounding.
    const auto outside = [&] {
        double worst = 0;
        for (int i = 0; i < level->constraints; ++i)
            worst = std::max({worst, values[i] - level->upper[i], level->lower[i] - values[i]});
        return worst > std::max(2e-11, 1e-15 * excursion);
    };
    if (guessed && outcome == Outcome::solved && (!(excursion <= 1e3 * extent) || outside())) {
        start(false);
        outcome = iterate(solution);
    }
    if (outcome == Outcome::budget) {
        // On the way to its guesses the cost may rise: never return a point worse than the start.
        zero(p.data(), level->stride);
        if (!(cost(z) <= cost(p.data()))) zero(z, level->stride);
    }
    remember(outcome, solution);
    return outcome;
}

}  // namespace sot::active_set
