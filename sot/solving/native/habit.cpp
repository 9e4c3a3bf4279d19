// A linear level's answer jumps when another vertex becomes the best, and a closed loop tends to stay where two are
// equally good. So a row that was met in the last tick costs more to give up.
#include "regulariser.hpp"

namespace sot {

namespace {

// A row that has long been met is given up when that gains so many times its weight.
constexpr double habit = 1.1;
// Near a singularity the gains swing by more than that within ticks, so a new choice is held more firmly at first.
constexpr double fresh = 2, fading = 0.2;  // the second in s

// The same from tick to tick, and in another solver of the same level.
std::uint64_t name_of(const Record& record, Range rows, int i) {
    return std::uint64_t(record.rows[i].key) * 4096 + std::uint64_t(record.rows[i].node - record.rows[rows.begin].node);
}

}  // namespace

void Regulariser::favour_met(Record& record, int k) const {
    const Range rows = record.levels[k].rows;
    const auto& met = memories[k].met;
    for (int i = rows.begin; !met.empty() && i < rows.end; ++i) {
        const auto found = std::lower_bound(met.begin(), met.end(), std::pair(name_of(record, rows, i), 0.0));
        if (found != met.end() && found->first == name_of(record, rows, i)) record.slopes[i] *= found->second;
    }
}

// It is the command that counts: a back end's own vertex may be one of many that are equally good.
void Regulariser::note_met(const Record& record, bool on_robot) {
    for (std::size_t k = 0; k < memories.size(); ++k) {
        const LevelRecord& level = record.levels[k];
        if (!level.linear || level.status == Status::budget) continue;
        auto& met = memories[k].met;
        const bool first = met.empty();
        met.clear();
        if (!level.automatic || !remembers || !on_robot) continue;
        met.reserve(level.rows.end - level.rows.begin);
        const double size = dense::norm(record.answer(), record.stride), kept = fading / (fading + dt);
        for (int i = level.rows.begin; i < level.rows.end; ++i) {
            const Row& row = record.rows[i];
            const double slope = record.slopes[i];
            // A curved row has the regulariser. If meeting it means moving, a habit would carry it past its best, to and fro.
            if (row.vector >= 0 && !row.still) continue;
            if (slope == 0 || row.violation(record.value(row, record.answer())) > met_tolerance * row.norm * size) continue;
            met.emplace_back(name_of(record, level.rows, i), first ? habit : slope == 1 ? fresh : habit + kept * (slope - habit));
        }
        std::sort(met.begin(), met.end());
    }
}

}  // namespace sot
