// Hard rows are called infeasible only with a proof (Farkas): weights under which the rows add up to zero, and their
// bounds to less than zero.
#include "cascade.hpp"

namespace sot {

using namespace dense;

// The hard rows do not hold together. That is no failure yet if some of them have been waiting to yield.
bool Cascade::concede() {
    const auto waiting = [](const Row& row) { return row.yields_last && row.conflict == Conflict::raise; };
    return conceding = std::any_of(record->rows.begin() + record->hard.begin, record->rows.begin() + record->hard.end, waiting);
}

// Checks `proof` on the rows as the user gave them, and reports it. Returns only if the rows may be relaxed.
void Cascade::report_conflict(const double* x) {
    const Record& user = *scaling.user;
    conflicting = true;
    if (concede()) return;
    std::vector<long double> left(user.n);
    std::vector<double> line(user.n);
    long double gap = 0;
    double total = 0, rest = 0, size = 0;
    for (int i = user.hard.begin; i < user.hard.end; ++i) {
        const double weight = proof[i - user.hard.begin];
        if (weight == 0) continue;
        const Row row = user.rows[i].strict();
        gap -= static_cast<long double>(weight) * (weight > 0 ? row.upper : row.lower);
        total += std::abs(weight) * scaling.scaled().rows[i].norm;
        user.expand(row, line.data());
        for (int j = 0; j < user.n; ++j) left[j] += static_cast<long double>(weight) * line[j];
    }
    for (int j = 0; j < user.n; ++j) {
        rest = std::hypot(rest, double(left[j]) * scaling.units[j]);
        size = std::hypot(size, std::clamp(x[j], freedom.low[j], freedom.high[j]) / (scaled ? 1 : scaling.units[j]));
    }
    // No x that is shorter than gap / rest meets the rows.
    if (gap > 2 * rest * size && rest <= rank_tolerance * total) return host->infeasible(proof);
    unproven = true;
    host->unsettled(false);
}

// The weights that `nearest` found, by row of the record.
void Cascade::collect_proof() {
    proof.assign(record->hard.end - record->hard.begin, 0);
    for (const auto& [index, weight] : nearest.weights) {
        const int j = index - int(held.size()), i = j < 0 ? held[index].row : sources[2 * j + (weight > 0)];
        proof[i - record->hard.begin] += j < 0 ? weight : weight / scaling.scaled().rows[i].factor;
    }
}

}  // namespace sot
