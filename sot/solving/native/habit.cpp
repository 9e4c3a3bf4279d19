// A linear level's answer jumps when another vertex becomes the best, and a closed loop tends to stay where two are
// equally good. So a row that was met in the last tick costs a little more to give up.
#include "regulariser.hpp"

namespace sot {

namespace {

// The level's cost is at most this many times its least, and a new choice is taken when it is that much better.
constexpr double habit = 1.1;

// The same from tick to tick, and in another solver of the same level.
std::uint64_t name_of(const Record& record, Range rows, int i) {
    return std::uint64_t(record.rows[i].key) * 4096 + std::uint64_t(record.rows[i].node - record.rows[rows.begin].node);
}

}  // namespace

void Regulariser::favour_met(Record& record, int k) const {
    const Range rows = record.levels[k].rows;
    const auto& met = memories[k].met;
    for (int i = rows.begin; !met.empty() && i < rows.end; ++i)
        if (std::binary_search(met.begin(), met.end(), name_of(record, rows, i))) record.slopes[i] *= habit;
}

void Regulariser::note_met(const Record& record, int k, const Freedom& freedom) {
    const LevelRecord& level = record.levels[k];
    auto& met = memories[k].met;
    met.clear();
    if (!level.automatic || !remembers || !record.on_robot()) return;
    met.reserve(level.rows.end - level.rows.begin);
    const double size = dense::norm(freedom.x(), freedom.variables);
    for (int i = level.rows.begin; i < level.rows.end; ++i) {
        const Row& row = record.rows[i];
        if (row.violation(freedom.value_of(row, i)) <= met_tolerance * row.norm * size) met.push_back(name_of(record, level.rows, i));
    }
    std::sort(met.begin(), met.end());
}

}  // namespace sot
