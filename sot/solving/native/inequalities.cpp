// A back end gets one unknown for the violation of each inequality, so its work and memory grow with the square of
// their number. Many are therefore solved in rounds, by Newton's method on the cost's quadratic pieces.
// The rows nearest their bounds keep their unknowns. Of the others, a violated one asks for its bound like an equality,
// and the rest are left out. If the step takes none of those across its bound, it has reached the optimum.
#include "cascade.hpp"

namespace sot {

using namespace dense;

namespace {

constexpr int most_rounds = 200;

double weight_of(const Row& row, const Demand& demand) { return demand.normalize && row.norm > 0 ? 1 / (row.norm * row.norm) : 1; }

}  // namespace

void Cascade::choose_unknowns(std::size_t equalities, std::size_t unknowns) {
    const auto excess = [&](int i) { return record->rows[i].excess(freedom.value_of(record->rows[i], i)); };
    const auto distance = [&](int i) {
        const Row& row = record->rows[i];
        const double value = freedom.value_of(row, i);
        return std::min(std::abs(value - row.lower), std::abs(value - row.upper)) / row.norm;
    };
    const auto last = inequalities.begin() + unknowns;
    std::nth_element(inequalities.begin(), last, inequalities.end(), [&](int i, int j) { return std::pair(distance(i), i) < std::pair(distance(j), j); });
    demand.inequalities.assign(inequalities.begin(), last);
    demand.equalities.resize(equalities);
    std::copy_if(last, inequalities.end(), std::back_inserter(demand.equalities), [&](int i) { return excess(i) != 0; });
}

// Whether the rows without an unknown cost at `candidate` what the back end took them to.
bool Cascade::foreseen(std::size_t unknowns) const {
    const double noise = limit_rounding * (norm(freedom.x(), freedom.variables) + norm(candidate.data(), freedom.variables));
    return std::all_of(inequalities.begin() + unknowns, inequalities.end(), [&](int i) {
        const Row& row = record->rows[i];
        const double from = freedom.value_of(row, i), to = Freedom::gain(row) * candidate[freedom.column[i]];
        const double assumed = row.excess(from) == 0 ? 0 : row.excess(from) + (to - from);
        return std::abs(row.excess(to) - assumed) <= noise * row.norm;
    });
}

// The share of the way to `candidate` at which the whole cost is least.
double Cascade::best_share(std::size_t equalities) const {
    const auto slope = [&](double share) {
        double total = 0;
        const auto add = [&](int i) {
            const Row& row = record->rows[i];
            if (freedom.column[i] < 0) return;
            const double from = freedom.value_of(row, i), change = Freedom::gain(row) * candidate[freedom.column[i]] - from;
            total += weight_of(row, demand) * change * row.excess(from + share * change);
        };
        std::for_each(demand.equalities.begin(), demand.equalities.begin() + equalities, add);
        for (const auto* rows : {&inequalities, &demand.penalties}) std::for_each(rows->begin(), rows->end(), add);
        for (int j = 0; j < record->n; ++j) {
            const double change = candidate[j] - freedom.value[j], x = freedom.value[j] + share * change;
            total += change * (demand.regularization * x + (demand.roots ? std::pow(demand.roots[j], 2) * (x - demand.centre[j]) : 0));
        }
        return total;
    };
    if (slope(1) <= 0) return 1;
    double low = 0, high = 1;
    for (int halving = 0; halving < 50 && high - low > 1e-6 * high; ++halving) (slope((low + high) / 2) < 0 ? low : high) = (low + high) / 2;
    return low;
}

Cascade::Step Cascade::solve_in_rounds(const Backend& backend, LevelSetup* setup) {
    const std::size_t equalities = demand.equalities.size();
    const std::size_t unknowns = std::min(2 * freedom.size + 16, most_unknowns());
    inequalities = demand.inequalities;
    wake();
    copy(grow(departure, freedom.live), freedom.x(), freedom.live);
    demand.stays = demand.regularization == 0;
    Step whole;
    for (int round = 1;; ++round) {
        choose_unknowns(equalities, unknowns);
        const Step step = solve_once(backend, setup);
        whole = {nullptr, step.outcome, step.corrected, whole.fell_back || step.fell_back, step.scale, whole.iterations + step.iterations};
        if (foreseen(unknowns)) break;
        const double share = best_share(equalities);
        for (int c = 0; c < freedom.live; ++c) candidate[c] = freedom.value[c] + share * (candidate[c] - freedom.value[c]);
        for (int j = 0; j < record->n; ++j) candidate[j] = std::min(std::max(candidate[j], freedom.low[j]), freedom.high[j]);
        if (secure(INFINITY) == INFINITY) copy(candidate.data(), freedom.x(), freedom.live), whole.corrected = true;
        if (std::equal(freedom.x(), freedom.x() + record->n, candidate.data())) break;
        if (round == most_rounds || deadline.passed()) whole.outcome = Outcome::budget;
        if (whole.outcome == Outcome::budget) break;
        move();
    }
    // The multipliers go to the rows' own columns, as if each had had an unknown.
    gather_multipliers();
    for (auto i = demand.equalities.begin() + equalities; i != demand.equalities.end(); ++i) {
        const Row& row = record->rows[*i];
        const int c = freedom.column[*i];
        const double gain = Freedom::gain(row);
        form.multipliers[c] += weight_of(row, demand) * gain * row.excess(gain * candidate[c]) / std::pow(form.level.row_scale, 2);
    }
    demand.equalities.resize(equalities);
    demand.inequalities = inequalities;
    demand.stays = false;
    copy(freedom.value.data(), departure.data(), freedom.live);
    return whole;
}

}  // namespace sot
