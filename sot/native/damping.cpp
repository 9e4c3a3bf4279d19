#include "damping.hpp"

namespace sot {

namespace {

constexpr double unmet = 0.05;  // the share of b that a level must miss before anything here adapts

constexpr double futile = 5e-4;  // motion is futile when the cost falls at less than this share of ‖A‖ per unit of x
constexpr double creep = 1.005;  // slow enough for a task to leave a saddle before friction holds it there
constexpr double most_friction = 1e6;

// A joint's damping is relative to the level's mean squared row.
constexpr double first_calm = 0.3, least_calm = 0.01, most_calm = 1e7;
constexpr double zigzag = 0.05;        // of the joint's speed
constexpr double disproportion = 10;   // between a zigzag and the change in b that might explain it
constexpr double moved = 0.02;         // of b
constexpr int patience = 500;          // ticks of fading after b has moved: enough to free a joint altogether

double share(const Record& record, int k, int j) { return record.point(k)[j] - (k ? record.point(k - 1)[j] : 0); }

double mean_row(double size, Range rows) { return size / std::sqrt(rows.end - rows.begin); }

// Damping an acceleration towards 0 would leave the robot swinging, so ε pulls it towards rest instead.
void slow_down(Record& record, LevelRecord& level) {
    const double root = std::sqrt(std::exchange(level.regularization, 0));
    if (root == 0) return;
    Row row = record.rows[level.rows.begin];
    row.stored = -1;
    row.drift = row.curvature = 0;
    row.factor = row.norm = root;
    level.calming.begin = int(record.rows.size());
    for (row.unit = 0; row.unit < record.n; ++row.unit) {
        row.lower = row.upper = root * record.motion.rest[row.unit];
        record.rows.push_back(row);
    }
    level.calming.end = int(record.rows.size());
}

}  // namespace

void Damping::prepare(Record& record) {
    memories.resize(record.levels.size());
    for (std::size_t k = 0; k < memories.size(); ++k) {
        LevelRecord& level = record.levels[k];
        Memory& memory = memories[k];
        level.calming = {};
        double curvature = 0, size = 0;
        memory.curved = false;
        for (int i = level.rows.begin; i < level.rows.end; ++i) {
            curvature += record.rows[i].curvature * record.rows[i].curvature;
            memory.curved |= record.rows[i].curvature != 0;
            size += record.rows[i].norm * record.rows[i].norm;
        }
        memory.size = std::sqrt(size);
        if (!level.automatic || !level.active || int(memory.calm.size()) != record.n) {
            memory.friction = 1;
            memory.calmed = false;
            memory.watched = 0;
            for (auto* values : {&memory.calm, &memory.step, &memory.turn}) values->assign(record.n, 0.0);
        }
        for (auto* values : {&memory.last, &memory.resting}) values->resize(level.rows.end - level.rows.begin);
        if (!level.automatic) continue;
        level.regularization = memory.friction * std::sqrt(curvature) * memory.size;
        if (!record.motion.rest.empty()) slow_down(record, level);
        if (!memory.calmed) continue;

        Row row = record.rows[level.rows.begin];
        row.stored = -1;
        row.lower = row.upper = row.drift = row.curvature = 0;
        level.calming.begin = int(record.rows.size());
        for (row.unit = 0; row.unit < record.n; ++row.unit) {
            row.factor = row.norm = mean_row(memory.size, level.rows) * std::sqrt(memory.calm[row.unit]);
            if (row.norm > 0) record.rows.push_back(row);
        }
        level.calming.end = int(record.rows.size());
    }
}

void Damping::anchor(Record& record, int k, const double* x) {
    if (!record.motion.rest.empty()) return;
    for (int i = record.levels[k].calming.begin; i < record.levels[k].calming.end; ++i) {
        Row& row = record.rows[i];
        row.lower = row.upper = row.factor * x[row.unit];
    }
}

SOT_HOT void Damping::observe(const Record& record) {
    if (!record.motion.rest.empty()) return;
    bool strained = false, settled = false;  // some level so far
    for (int k = 0; k < int(memories.size()); ++k) {
        const LevelRecord& level = record.levels[k];
        Memory& memory = memories[k];
        if (!level.active) continue;
        // Friction goes by the part of a sum that misses least, so that a hand that can arrive still does.
        double wanted = 0, missed = 0, part = 0, least = HUGE_VAL;
        for (int i = level.rows.begin; memory.curved && i < level.rows.end; ++i) {
            const Row& row = record.rows[i];
            const double miss = row.violation(record.value(row, record.point(k))), want = row.violation(0);
            wanted += want * want;
            missed += miss * miss;
            part += miss * miss;
            if (i + 1 == level.rows.end || record.rows[i + 1].node != row.node) least = std::min(least, std::exchange(part, 0));
        }
        const bool falls_short = missed > unmet * unmet * wanted && missed > 1e-18 * memory.size * memory.size;
        if (falls_short && level.automatic)
            memory.rub(record, k, std::sqrt(least));
        else
            memory.friction = 1;
        settled |= memory.friction > 1;
        if (level.automatic) strained || falls_short ? memory.watch(record, k, strained, settled) : memory.release();
        strained |= falls_short;
    }
}

// At the level's optimum, ε times its step is the gradient of its cost.
void Damping::Memory::rub(const Record& record, int k, double residual) {
    double squares = 0;
    for (int j = 0; j < record.n; ++j) squares += share(record, k, j) * share(record, k, j);
    const double gradient = record.levels[k].regularization * std::sqrt(squares), bar = futile * size * residual;
    friction = std::clamp(friction * (bar >= creep * gradient ? creep : bar / gradient), 1.0, most_friction);
}

// Keeps count of how long b has been still. Returns how far it has moved in this tick.
double Damping::Memory::follow(const Record& record, Range rows) {
    double change = 0, drift = 0, length = 0;
    for (int i = 0; i < rows.end - rows.begin; ++i) {
        const Row& row = record.rows[rows.begin + i];
        const double now = std::min(std::max(0.0, row.lower), row.upper);
        change += (now - last[i]) * (now - last[i]);
        drift += (now - resting[i]) * (now - resting[i]);
        length += now * now;
        last[i] = now;
    }
    still = drift > moved * moved * length ? 0 : std::min(still + 1, patience);
    if (still == 0) resting = last;
    return std::sqrt(change);
}

void Damping::Memory::watch(const Record& record, int k, bool below_strain, bool settled) {
    const Range rows = record.levels[k].rows;
    // Calming would itself keep the first unmet level unmet, so there noise and coarse targets must not set it off.
    const double change = follow(record, rows);
    const double explained = below_strain ? 0 : disproportion * change / mean_row(size, rows);
    // Once a level at or above has settled and this one asks for nothing new, its calmed joints stop with it.
    const bool holding = settled && still == patience;
    calmed = false;
    for (int j = 0; j < record.n; ++j) {
        const double before = std::exchange(step[j], share(record, k, j));
        const double earlier = std::exchange(turn[j], step[j] - before);
        const bool reversed = watched == 2 && turn[j] * earlier < 0 &&
                              std::min(std::abs(turn[j]), std::abs(earlier)) > zigzag * std::abs(before) + explained + 1e-7;
        const double otherwise = holding ? creep * creep : calm[j] > 100 ? 0.9 : 0.98;
        calm[j] = std::min(reversed ? std::max(10 * calm[j], first_calm) : otherwise * calm[j], most_calm);
        if (calm[j] < least_calm) calm[j] = 0;
        calmed |= calm[j] > 0;
    }
    watched = std::min(watched + 1, 2);
}

void Damping::Memory::release() {
    watched = 0;
    if (!std::exchange(calmed, false)) return;
    for (double& value : calm) {
        value = value < least_calm ? 0 : 0.7 * value;
        calmed |= value > 0;
    }
}

}  // namespace sot
