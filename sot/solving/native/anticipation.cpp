#include "anticipation.hpp"

namespace sot {

using namespace dense;

void Anticipation::pose(Record& record) {
    const double reach = reach_of(record);
    if (reach == 1) return;
    zero(grow(last, record.stride), record.stride);
    copy(last.data(), record.motion.last.data(), record.n);
    // A row starts from the value that it had, so a task that is steady loses nothing to the turning of its Jacobian.
    const auto same = [](double a, double b) { return std::abs(a - b) <= 2e-7 * std::abs(b); };
    const bool sent = std::equal(answer.begin(), answer.end(), record.motion.last.begin(), record.motion.last.end(), same);
    for (int i = 0; i < record.levels.back().penalty.end; ++i) {
        Row& row = record.rows[i];
        if (!tasks[row.node]) continue;
        const bool known = sent && i < int(reached.size()) && reached[i].id == row.id();
        const double from = known ? reached[i].value * row.weight : record.value(row, last.data());
        for (double* target : {&row.lower, &row.upper, &row.drift}) *target = from + (*target - from) / reach;
    }
    settle_leftover(record, reach);
}

// The least norm has to be that of u too. It becomes the last level's regularisation task, too light to count there.
void Anticipation::settle_leftover(Record& record, double reach) {
    const auto level = std::find_if(record.levels.rbegin(), record.levels.rend(), [](auto& l) { return l.active; });
    if (level == record.levels.rend() || !level->penalty.empty()) return;
    double weight = 0;
    for (int i = level->rows.begin; i < level->rows.end; ++i) weight = std::max(weight, 1e-7 * record.rows[i].norm);
    level->penalty.begin = int(record.rows.size());
    for (int j = 0; weight > 0 && j < record.n; ++j) {
        Row& row = record.rows.emplace_back();
        row.lower = row.upper = weight * last[j] * (1 - 1 / reach);
        row.factor = row.norm = row.weight = weight;
        row.key = row.unit = j;
        row.stored = row.term = row.node = row.vector = -1;
    }
    level->penalty.end = int(record.rows.size());
}

void Anticipation::learn(const Record& record) {
    reached.clear(), answer.clear();
    if (record.motion.last.empty()) return;
    answer.assign(record.answer(), record.answer() + record.n);
    for (int i = 0; i < record.levels.back().rows.end; ++i) reached.push_back({record.rows[i].id(), record.value(record.rows[i], record.answer()) / record.rows[i].weight});
}

}  // namespace sot
