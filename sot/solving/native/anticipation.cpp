#include "anticipation.hpp"

namespace sot {

using namespace dense;

namespace {

// The lesser of two changes if they go one way, and otherwise none. A jump or noise then passes for no trend.
double steady(double one, double other) { return one * other > 0 ? (std::abs(one) < std::abs(other) ? one : other) : 0; }

}  // namespace

void Anticipation::pose(Record& record) {
    const Motion& motion = record.motion;
    for (LevelRecord& level : record.levels) level.reach = 1;
    if (motion.last.empty()) return;
    zero(grow(last, record.stride), record.stride);
    copy(last.data(), motion.last.data(), record.n);
    const auto same = [](double a, double b) { return std::abs(a - b) <= 2e-7 * std::abs(b); };
    const bool sent = std::equal(answer.begin(), answer.end(), motion.last.begin(), motion.last.end(), same);
    past.resize(record.levels.back().penalty.end);

    const double longest = *std::max_element(motion.lags.begin(), motion.lags.end());
    double lag = 0;
    for (LevelRecord& level : record.levels) {
        for (int i = level.rows.begin; i < level.penalty.end && lag < longest; ++i) {
            const Row& row = record.rows[i];
            if (row.unit >= 0) lag = std::max(lag, motion.lags[row.unit]);
            for (int j = 0; row.stored >= 0 && j < record.n; ++j)
                if (record.coefficients(row)[j] != 0) lag = std::max(lag, motion.lags[j]);
        }
        level.reach = 1 + lag / record.dt;
        move(record, level, sent);
    }
    if (longest > 0) settle_leftover(record, 1 + longest / record.dt);
}

// A row starts from the value that it had, so a task that is steady loses nothing to the turning of its Jacobian.
void Anticipation::move(Record& record, const LevelRecord& level, bool sent) {
    const double reach = level.reach;
    for (int i = level.rows.begin; i < level.penalty.end; ++i) {
        Row& row = record.rows[i];
        Past& before = past[i];
        const bool known = std::exchange(before.id, row.id()) == row.id() && sent;
        if (!tasks[row.node] || (level.linear && i < level.rows.end && record.slopes[i] == 0)) continue;
        const double from = known ? before.reached * row.weight : record.value(row, last.data());
        double ends[2] = {row.lower, row.upper};
        for (const int side : {0, 1}) {
            const double asked = ends[side] / row.weight, step = known && std::isfinite(asked - before.asked[side]) ? asked - before.asked[side] : 0;
            const double carried = from + row.weight * steady(step, before.step[side]);
            before.asked[side] = asked, before.step[side] = step;
            ends[side] = carried + (ends[side] - carried) / reach;
        }
        if (reach == 1) continue;
        row.upper = row.equality() ? ends[0] : std::max(ends[0], ends[1]);
        row.lower = ends[0];
        row.drift = from + (row.drift - from) / reach;
    }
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
    answer.clear();
    if (record.motion.last.empty()) return;
    answer.assign(record.answer(), record.answer() + record.n);
    for (std::size_t i = 0; i < past.size(); ++i) past[i].reached = record.value(record.rows[i], record.answer()) / record.rows[i].weight;
}

}  // namespace sot
