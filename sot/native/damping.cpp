#include "damping.hpp"

namespace sot {

void Damping::prepare(Record& record) {
    for (LevelRecord& level : record.levels) {
        level.calming = {};
        if (!level.automatic) continue;
        double curvature = 0, size = 0;
        for (int i = level.rows.begin; i < level.rows.end; ++i) {
            curvature += record.rows[i].curvature * record.rows[i].curvature;
            size += record.rows[i].norm * record.rows[i].norm;
        }
        level.regularization = std::sqrt(curvature) * std::sqrt(size);
    }
}

void Damping::observe(const Record&) {}

}  // namespace sot
