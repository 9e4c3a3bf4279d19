#include "regulariser.hpp"
#include <cstdlib>
#define P(name, value) ([] { static const double v = getenv(#name) ? atof(getenv(#name)) : value; return v; }())

namespace sot {

using namespace dense;

namespace {

// In s: how far a level looks ahead, and so how soon one that is not met comes to rest. It is also what bounds the
// speed of a joint that gains nothing, to a radian per horizon.
constexpr double look_ahead = 0.1;
// In s: the filter on G, which comes from the last tick's miss and changes the next.
constexpr double lag = 0.02;
// The share of a request that counts as missed beforehand, which bounds the first tick at a singularity.
constexpr double seed = 0.02;
// In radians: how far short of a singularity a level comes to rest, per radian from home.
constexpr double short_of = 0.05;
// In radians: how far from the first pose home is, since that pose may itself be singular.
constexpr double bend = 0.02;

}  // namespace

// A joint that turns swings a vector's Jacobian round, so its column's length bounds its curvature too.
SOT_HOT void Regulariser::begin(Record& record, const std::uint8_t* prismatic) {
    const int stride = record.stride, count = int(record.vectors.size());
    dt = record.dt > 0 ? record.dt : 1e-3;
    horizon = std::max(P(T, look_ahead), 2 * dt);
    per_force = record.motion.accelerations ? horizon * horizon : horizon;
    for (auto* values : {&record.roots, &record.centres}) grow(*values, record.levels.size() * stride);
    grow(work, stride);
    grow(levers, std::size_t(count) * stride);
    grow(loads, count);
    zero(grow(turns, stride), stride);
    for (int j = 0; j < record.n; ++j) turns[j] = !prismatic[j];
    for (int v = 0; v < count; ++v) {
        const Curved& vector = record.vectors[v];
        const double* rows = record.matrix.data() + std::size_t(vector.first) * stride;
        double* lever = levers.data() + std::size_t(v) * stride;  // squared, until it is needed
        Pack most{};
        for (int j = 0; j < stride; j += 4) {
            Pack squares{};
            for (int i = 0; i < vector.count; ++i) squares += at(rows + i * stride + j) * at(rows + i * stride + j);
            at(lever + j) = squares *= at(turns.data() + j);
            most = squares > most ? squares : most;
        }
        const double longest = std::sqrt(std::max({most[0], most[1], most[2], most[3]}));
        loads[v].longest = longest > 0 ? std::max(longest, vector.lever) : 0;
    }
}

// The way home, taken no faster than the level's miss would be made up in one horizon... 
SOT_INLINE void Regulariser::drift(const Record& record, Memory& memory, double* centre) const {
    const std::vector<Motion::Joint>& joints = record.motion.joints;
    if (memory.home.size() != joints.size()) {
        memory.home.clear();
        for (const auto& joint : joints) memory.home.push_back(joint.position + (joint.upward ? bend : -bend));
    }
    const double full = short_of / horizon, share = std::min(1.0, P(PCAP, 10) * memory.missed / full);
    const double rate = share * full * (record.motion.accelerations ? record.motion.settling_rate : 1);
    for (std::size_t i = 0; i < joints.size(); ++i) {
        const double way = joints[i].wraps ? std::sin(memory.home[i] - joints[i].position) : memory.home[i] - joints[i].position;
        centre[joints[i].variable] += rate * std::clamp(way, -P(CLIP, 1e9), P(CLIP, 1e9));
        if (P(TRAIL, 0)) memory.home[i] -= (1 - share) * dt / (dt + P(TRAIL, 0)) * (way - (joints[i].upward ? bend : -bend));
    }
}

SOT_HOT void Regulariser::pose(Record& record, int k, const double* x) {
    LevelRecord& level = record.levels[k];
    Memory& memory = memories[k];
    const int stride = record.stride;
    level.calmed = false;
    if (!level.automatic || !level.active || int(memory.weights.size()) != stride) {
        memory.weights.assign(stride, 0.0);
        memory.missed = 0;
    }
    if (!level.automatic || !level.active) return;

    // A row on one variable, such as a posture's, holds that variable as a weight would. So does the seed's ε.
    double* held = work.data();
    zero(held, stride);
    for (std::size_t v = 0; v < record.vectors.size(); ++v) loads[v].own = 0;
    double strongest = 0, longest = 0;
    bool curved = false;
    heaviest = 0;
    for (int i = level.rows.begin; i < level.rows.end; ++i) {
        const Row& row = record.rows[i];
        heaviest = std::max(heaviest, row.weight * row.weight);
        longest = std::max(longest, row.norm);
        if (row.unit >= 0 && row.equality()) held[row.unit] += row.factor * row.factor;
        if (row.vector < 0) continue;
        Load& load = loads[row.vector];
        load.own += std::pow(row.weight * row.excess(record.value(row, x)), 2);
        strongest = std::max(strongest, load.own * load.longest * load.longest);
        curved = true;
    }
    level.regularization = seed * look_ahead * (per_force / horizon) * std::sqrt(strongest);

    double *roots = record.roots.data() + k * stride, *centre = record.centres.data() + k * stride;
    for (int j = 0; j < record.n; ++j) {
        const double weight = heaviest * memory.weights[j] - level.regularization - held[j];
        const bool counts = weight > 1e-12 * longest * longest;
        roots[j] = counts ? std::sqrt(weight) : 0;
        level.calmed |= counts;
    }
    record.motion.accelerations ? copy(centre, record.motion.rest.data(), stride) : zero(centre, stride);
    if (curved && drifts) drift(record, memory, centre);
}

SOT_HOT void Regulariser::learn(const Record& record, int k, const Freedom& freedom, bool solved) {
    const LevelRecord& level = record.levels[k];
    if (!level.automatic || !level.active || record.vectors.empty()) return;
    const int stride = record.stride, count = int(record.vectors.size());
    for (int v = 0; v < count; ++v) loads[v].least = loads[v].own = loads[v].leaning = 0;
    double missed = 0;
    for (int i = level.rows.begin; i < level.rows.end; ++i) {
        const Row& row = record.rows[i];
        if (row.vector < 0 || loads[row.vector].longest == 0) continue;
        Load& load = loads[row.vector];
        const double miss = row.excess(record.value(row, freedom.x()));
        load.own += std::pow(row.weight * miss, 2);
        load.least += std::pow(row.curvature / row.weight, 2);
        missed += std::pow(miss / (row.weight * load.longest), 2);
    }
    const auto lean_on = [&](Range rows) {
        for (int i = rows.begin; i < rows.end; ++i) {
            const Row& row = record.rows[i];
            if (row.vector >= 0 && row.stored >= 0) loads[row.vector].leaning += std::pow(reactions[freedom.column[i]] * row.weight / row.norm, 2);
        }
    };
    if (solved) {
        reactions.balance(record, freedom, level.rows);
        lean_on(record.hard);
        for (int above = 0; above <= k; ++above) lean_on(record.levels[above].local);
        for (int above = 0; above < k; ++above) lean_on(record.levels[above].rows);
    }

    // A joint with a short lever of its own still turns the levers of the others. The level's error says how much
    // that matters. Above it there is no error to go by, so every joint of the chain counts with the longest.
    double* now = work.data();
    zero(now, stride);
    for (int v = 0; v < count; ++v) {
        const Load& load = loads[v];
        if (load.own + load.leaning == 0) continue;
        const double own = std::sqrt(load.own), leaning = std::sqrt(load.leaning) * load.longest;
        const double least = std::min(load.least, load.longest * load.longest), noise = 1e-24 * load.longest * load.longest;
        const double* lever = levers.data() + std::size_t(v) * stride;
        for (int j = 0; j < stride; ++j)
            if (lever[j] > noise) now[j] += own > 0 ? own * std::sqrt(std::max(lever[j], least)) + leaning : leaning;
    }
    // G falls two ticks more slowly than it rises, or a slow loop would ring.
    Memory& memory = memories[k];
    const double rise = dt / (dt + lag), fall = dt / (3 * dt + lag);
    for (int j = 0; j < stride; ++j) {
        const double change = per_force / heaviest * now[j] - memory.weights[j];
        memory.weights[j] += (change > 0 ? rise : fall) * change;
    }
    memory.missed += rise * (std::sqrt(missed) * per_force / horizon - memory.missed);
}

}  // namespace sot
