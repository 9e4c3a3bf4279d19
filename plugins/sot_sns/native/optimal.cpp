#include "optimal.hpp"

#include <algorithm>

namespace sot::sns {

using namespace dense;

namespace {

constexpr double tolerance = 1e-13, wide_tolerance = 1e-10;  // of a violation, relative to the command
constexpr double negligible = 1e-11;                         // of a weight, relative to the largest

bool dependent(const Saturation::Projection& projection, const Saturation::Value& value) {
    return projection.distance <= 1e-10 * projection.length + 1e-15 * (10 + value.weight);
}

}  // namespace

void Optimal::reserve(int size, int constraints) {
    set.reserve(size, constraints);
    for (auto* v : {&multipliers, &proof, &weights, &values}) grow(*v, constraints);
    grow(excused, constraints);
    grow(u, padded(size));
    remembered.reserve(size + 1);
    chosen.reserve(constraints);
    ranked.reserve(constraints);
}

void Optimal::release(int i) {
    set.release(i);
    proof[i] = 0;
}

// The row last projected, in terms of the members, all turned to face their bounds. Returns the largest weight.
SOT_INLINE double Optimal::express(Row row, Saturation::Value& value) {
    value = set.express(weights.data());
    value.constant = row.side * (value.constant - limits->bound(row.index, row.side));
    value.slope *= row.side;
    double largest = 0;
    for (const int i : set.members) {
        weights[i] *= row.side * set.sides[i];
        largest = std::max(largest, std::abs(weights[i]));
    }
    return largest;
}

bool Optimal::excuse(Row row) {
    excused[row.index] = 1;
    return true;
}

void Optimal::unblock() {
    blocker = {};
    s = cap;
    zero(proof.data(), limits->count);
}

// Works out the blocker's proof and sets the scale to its bound. With `may_flip` the blocker is only a guess: members
// on the wrong side move to their other bound, and the answer is false if that does not make a proof.
SOT_HOT bool Optimal::prove(bool may_flip) {
    Saturation::Value value;
    const auto projection = set.project(blocker.index);
    double largest = std::max(express(blocker, value), projection.length);
    if (may_flip && !dependent(projection, value)) return false;

    // A heavy weight means that the members are nearly dependent without the blocker. The two trade places.
    if (largest > 1e3) {
        const int heavy = *std::max_element(set.members.begin(), set.members.end(),
                                            [&](int i, int j) { return std::abs(weights[i]) < std::abs(weights[j]); });
        if (weights[heavy] < 0) {
            const Row next{heavy, set.sides[heavy]};
            release(heavy);
            if (set.project(blocker.index).distance > 0) set.add(blocker.index, blocker.side);
            blocker = next;
            const double length = set.project(blocker.index).length;
            largest = std::max(express(blocker, value), length);
        }
    }
    for (const int i : set.members) {
        proof[i] = std::abs(weights[i]) > negligible * largest ? -weights[i] : 0;
        if (proof[i] < 0 && may_flip) {
            const double width = limits->upper[i] - limits->lower[i];
            if (std::isinf(width)) return false;
            value.constant += proof[i] * width;
            proof[i] = -proof[i];
            set.flip(i);
        }
        proof[i] = std::max(proof[i], 0.0);
    }
    proof_slope = value.slope;
    if (!(value.slope > 0)) return false;
    const double bound = -value.constant / value.slope;
    if (may_flip && !(bound > 0 && bound < cap)) return false;
    s = std::max(std::min(bound, s), 0.0);
    return true;
}

// The command and its multipliers. A member of the proof is needed whatever its multiplier says.
SOT_HOT void Optimal::settle(bool may_release) {
    for (bool again = true; again;) {
        again = false;
        set.command(1, s, u.data());
        magnitude = limits->magnitude(u.data());
        if (set.members.empty()) return;
        set.multipliers(u.data(), multipliers.data());
        for (std::size_t k = set.members.size(); k-- > 0;) {
            const int i = set.members[k];
            const double pushing = set.sides[i] * multipliers[i];
            multipliers[i] = std::max(pushing, 0.0);
            if (!may_release || proof[i] > 0 || pushing >= -tolerance * magnitude) continue;
            release(i);
            again = true;
        }
    }
}

SOT_HOT Row Optimal::most_violated() {
    limits->evaluate(u.data(), values.data());
    const double *lower = limits->lower.data(), *upper = limits->upper.data();
    Row worst;
    double largest = tolerance * magnitude;
    for (int i = 0; i < limits->count; ++i) {
        const double violation = std::max(values[i] - upper[i], lower[i] - values[i]);
        if (violation <= largest || set.sides[i] || i == blocker.index) continue;
        if (excused[i] && violation <= wide_tolerance * magnitude) continue;
        largest = violation;
        worst = {i, values[i] > upper[i] ? 1 : -1};
    }
    return worst;
}

// A shortcut while many bounds are violated: the worst are saturated together, and `settle` undoes the mistakes.
// False if it is not worth trying again.
bool Optimal::saturate_in_bulk() {
    ranked.clear();
    for (int i = 0; i < limits->count; ++i) {
        const double violation = std::max(values[i] - limits->upper[i], limits->lower[i] - values[i]);
        if (violation > wide_tolerance * magnitude && limits->unknown[i] >= 0 && !set.sides[i])
            ranked.emplace_back(-violation, i);
    }
    if (ranked.size() < 2) return false;
    const auto last = ranked.begin() + std::min<int>(ranked.size(), 2 * set.room() / 3);
    std::nth_element(ranked.begin(), last, ranked.end());
    chosen.clear();
    for (auto it = ranked.begin(); it != last; ++it)
        chosen.push_back({it->second, values[it->second] > limits->upper[it->second] ? 1 : -1});
    ++iterations;
    unsettled = true;
    return set.disable(chosen);
}

// As the new row's weights are mixed with less and less of the old proof, one member after another changes sign. While
// the row is still violated with such a member at its other bound, the member goes there. Returns the first one that
// does not, or -1 for the blocker.
int Optimal::pass_members(double& violation, double slope) {
    double largest = 0;
    for (const int i : set.members) largest = std::max(largest, std::abs(weights[i]));
    ranked.clear();
    for (const int i : set.members)
        if (proof[i] > 0 && weights[i] > negligible * largest) ranked.emplace_back(weights[i] / proof[i], i);
    std::make_heap(ranked.begin(), ranked.end());
    for (; !ranked.empty(); ranked.pop_back()) {
        std::pop_heap(ranked.begin(), ranked.end());
        const int i = ranked.back().second;
        const double rate = weights[i] + proof[i] * slope / proof_slope;
        const double left = violation - rate * (limits->upper[i] - limits->lower[i]);
        if (!(rate > 0 && left > wide_tolerance * magnitude)) return i;
        // The scale follows the old proof, so that its blocker stays at its bound.
        s -= proof[i] * (limits->upper[i] - limits->lower[i]) / proof_slope;
        violation = left;
        weights[i] = -weights[i];
        proof[i] = -proof[i];
        set.flip(i);
    }
    return -1;
}

// The row depends on the members, and only those in the proof could make way. Its weights plus enough of the old
// proof are a new proof, in which one member, or the old blocker, has no part. False if that rules out every scale.
bool Optimal::lower_scale(Row row, double violation, double slope) {
    const int leaving = pass_members(violation, slope);
    const double share = leaving < 0 ? 0 : weights[leaving] / proof[leaving];
    double total = 1;
    for (const int i : set.members) total += std::abs(share * proof[i] - weights[i]);
    if (leaving >= 0) slope += share * proof_slope;

    unsettled = true;
    const double at_zero = violation - s * slope;
    if (!(slope > 0) || s == 0 || at_zero > 0) {
        if (violation <= wide_tolerance * magnitude) return excuse(row);
        if (!(slope > 0) || s == 0 || at_zero > tolerance * magnitude * (total + share)) return false;
    }
    if (leaving >= 0) {
        if (share > 1) std::swap(row, blocker);  // the heavier of the two stays outside the set
        release(leaving);
        if (set.project(blocker.index).distance > 0) set.add(blocker.index, blocker.side);
    }
    blocker = row;
    return prove(false);
}

// Pushes a violated row to its bound, releasing each member whose multiplier reaches zero on the way.
SOT_HOT bool Optimal::saturate(Row row) {
    double violation = row.side * (values[row.index] - limits->bound(row.index, row.side));
    for (bool first = true;; first = false) {
        ++iterations;
        Saturation::Value value;
        const auto projection = set.project(row.index);
        const double least = negligible * std::max(express(row, value), projection.length);
        const bool blocked = dependent(projection, value);
        if (blocked && first && violation <= std::min(wide_tolerance, tolerance * (1 + value.weight)) * magnitude)
            return excuse(row);

        const double rate = blocked ? 0 : projection.distance * projection.distance;
        double step = blocked ? INFINITY : violation / rate;
        int leaving = -1;
        for (const int i : set.members) {
            if (weights[i] <= least || proof[i] > 0 || multipliers[i] >= step * weights[i]) continue;
            step = multipliers[i] / weights[i];
            leaving = i;
        }
        if (leaving < 0) {
            if (blocked) return lower_scale(row, violation, value.slope);
            set.add(row.index, row.side);
            return true;
        }
        for (const int i : set.members) multipliers[i] = std::max(multipliers[i] - step * weights[i], 0.0);
        violation -= step * rate;
        release(leaving);
    }
}

Verdict Optimal::search() {
    std::fill_n(excused.begin(), limits->count, 0);
    const int limit = iterations + 200 + 30 * (limits->level->size + limits->count);
    int rounds = 12;  // in bulk the search is not sure to end
    for (unsettled = true; iterations < limit && !limits->level->out_of_time();) {
        settle(unsettled);
        unsettled = false;
        const Row row = most_violated();
        if (row.index < 0) return Verdict::found;
        if (rounds > 0 && blocker.index < 0 && set.room() >= 4) {
            rounds = saturate_in_bulk() ? rounds - 1 : 0;
            if (unsettled) continue;
        }
        if (!saturate(row)) return Verdict::infeasible;
    }
    return Verdict::stalled;
}

bool Optimal::locate(Memory& memory) const {
    const std::int64_t* ids = limits->level->ids;
    int& i = memory.row.index;
    if (i >= limits->count || ids[i] != memory.id) i = int(std::find(ids, ids + limits->count, memory.id) - ids);
    return i < limits->count && !set.sides[i] && std::isfinite(limits->bound(i, memory.row.side));
}

// The warm start of Section VII-D: the last tick's set, and its proof if that can be made to hold.
void Optimal::recall() {
    set.clear(*task, *limits);
    unblock();
    chosen.clear();
    for (Memory& memory : remembered)
        if (locate(memory) && limits->unknown[memory.row.index] >= 0) chosen.push_back(memory.row);
    set.disable(chosen);
    for (Memory& memory : remembered)
        if (locate(memory) && set.project(memory.row.index).distance > 1e-7) set.add(memory.row.index, memory.row.side);
    if (remembered_blocker.row.side == 0 || !locate(remembered_blocker)) return;
    blocker = remembered_blocker.row;
    if (!prove(true)) unblock();
}

void Optimal::remember() {
    const std::int64_t* ids = limits->level->ids;
    remembered.clear();
    for (const int i : set.members) remembered.push_back({ids[i], {i, set.sides[i]}});
    remembered_blocker = {blocker.index < 0 ? 0 : ids[blocker.index], blocker};
}

Verdict Optimal::solve(const Equations& given, const Limits& bounds, double highest, bool warm) {
    task = &given;
    limits = &bounds;
    cap = highest;
    iterations = 0;
    for (;; warm = false) {
        if (!warm) {
            remembered.clear();
            remembered_blocker = {};
        }
        recall();
        const Verdict verdict = search();
        if (verdict == Verdict::stalled && warm) continue;
        remember();
        return verdict;
    }
}

void Optimal::write_proof(double* out) const {
    if (blocker.index < 0) return;
    out[blocker.index] = blocker.side;
    for (const int i : set.members) out[i] = set.sides[i] * proof[i];
}

}  // namespace sot::sns
