#include "dormant.hpp"

namespace sot {

using namespace dense;

namespace {

constexpr int patience = 200;  // ticks for which a row stays awake, so that one that comes and goes is not woken each time

// A row is reached when x is nearer to it than this.
double near(double size) { return 1e-6 * (1 + size); }

}  // namespace

void Dormant::choose(const Record& record, bool allow) {
    allowed = allow;
    ++tick;
    rows.clear();
    // With room to spare, as the other workspaces have, since collision rows come and go.
    if (const std::size_t most = record.hard.end - record.hard.begin; rows.capacity() < most) rows.reserve(2 * most);
    zero(grow(checked, record.stride), record.stride);
    clearance = 0;
    for (int i = record.hard.begin; allowed && tick > all_awake_until && i < record.hard.end; ++i) {
        const Row& row = record.rows[i];
        if (row.stored < 0 || row.equality()) continue;
        // The others may yield, and then have a stage of their own.
        const bool binds = row.conflict == Conflict::raise || (row.conflict == Conflict::hold && row.lower < 0 && row.upper > 0);
        if (binds && awake_until(row.id()) < tick) rows.push_back(i);
    }
    rows.resize(rows.size() / 4 * 4);
    may_hold = std::any_of(rows.begin(), rows.end(), [&](int i) { return record.rows[i].conflict == Conflict::hold; });
}

void Dormant::rouse() {
    rows.clear();
    all_awake_until = tick + patience / 10;
}

SOT_HOT bool Dormant::clear_at(const Record& record, const double* x) {
    if (rows.empty()) return true;
    const double margin = near(norm(x, record.stride));
    Pack moved{};
    for (int j = 0; j < record.stride; j += 4) moved += (at(x + j) - at(checked.data() + j)) * (at(x + j) - at(checked.data() + j));
    if (std::sqrt(sum(moved)) + margin < clearance) return true;

    copy(checked.data(), x, record.stride);
    clearance = INFINITY;
    Values values(record, x);
    for (const int i : rows) {
        const Row& row = record.rows[i];
        const double value = values.of(row), distance = std::min(value - row.lower, row.upper - value) / row.norm;
        clearance = std::min(clearance, distance);
        if (!(distance > margin)) awake_until(row.id()) = tick + patience, clearance = 0;
    }
    return clearance > 0;
}

void Dormant::watch(const Freedom& freedom, const double* values) {
    if (!allowed || freedom.constraints == freedom.variables) return;
    const double margin = near(norm(values, freedom.variables));
    for (int c = freedom.variables; c < freedom.constraints; ++c)
        if (std::min(values[c] - freedom.low[c], freedom.high[c] - values[c]) <= margin) awake_until(freedom.ids[c]) = tick + patience;
}

}  // namespace sot
