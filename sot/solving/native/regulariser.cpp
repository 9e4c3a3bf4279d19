#include "regulariser.hpp"

namespace sot {

using namespace dense;

namespace {

// In s: how far a level looks ahead, and so how soon one that is not met comes to rest. Longer slows a large step.
// A loop answers a few ticks late, so a slow one looks that much further.
constexpr double look_ahead = 0.06, ticks_ahead = 2;
// In s: the filter on G, which comes from one tick's miss and changes the next.
constexpr double lag = 0.02;
// In s: for so long the whole request counts as missed, which bounds the first tick at a singularity.
constexpr double seed = 1e-3;
// In radians per radian from home: how far short of a singularity a level comes to rest.
constexpr double short_of = 0.07;
// A level is cornered as a joint's bound takes from the first to the second of these shares of its force. A limb that
// merely brushes a limit mostly stays under the first.
constexpr double brushing = 0.3, pressing = 0.8;
// The levels above a cornered one count up to so many times more, which adds at most this to G, in squared levers.
constexpr double cornered_firmness = 60, cornered_weight = 0.03;

bool at_a_bound(const Freedom& freedom, int joints) {
    for (int j = 0; j < joints; ++j)
        if (std::min(freedom.value[j] - freedom.low[j], freedom.high[j] - freedom.value[j]) < 2 * limit_tolerance) return true;
    return false;
}

}  // namespace

// A joint that turns swings its column of a vector's Jacobian round, so the column's length bounds the curvature too.
SOT_HOT void Regulariser::measure(const Record& record) {
    const int stride = record.stride;
    for (std::size_t v = 0; v < record.vectors.size(); ++v) {
        const Curved& vector = record.vectors[v];
        const double* rows = record.matrix.data() + std::size_t(vector.first) * stride;
        Pack most{};
        for (int j = 0; j < stride; j += 4) {
            Pack squares{};
            for (int i = 0; i < vector.count; ++i) squares += at(rows + i * stride + j) * at(rows + i * stride + j);
            *into(levers.data() + v * stride + j) = squares *= at(turns.data() + j);
            most = squares > most ? squares : most;
        }
        const double longest = std::sqrt(std::max({most[0], most[1], most[2], most[3]}));
        loads[v].longest = longest > 0 ? std::max(longest, vector.lever) : 0;
    }
}

void Regulariser::begin(Record& record, const std::uint8_t* prismatic) {
    const std::size_t stride = record.stride;
    dt = record.dt > 0 ? record.dt : 1e-3;
    // Joints whose jerk is limited answer late too, and would swing through a singularity.
    horizon = remembers ? look_ahead + ticks_ahead * dt + record.motion.stopping / 2 : 2 * dt;
    per_force = record.motion.accelerations ? horizon * horizon : horizon;
    drift = 0;
    for (auto* values : {&record.roots, &record.centres}) grow(*values, memories.size() * stride);
    grow(work, stride);
    grow(levers, record.vectors.size() * stride);
    grow(loads, record.vectors.size());
    zero(grow(turns, stride), stride);
    for (int j = 0; j < record.n; ++j) turns[j] = !prismatic[j];
    measure(record);
    for (std::size_t k = 0; k < memories.size(); ++k) {
        Memory& memory = memories[k];
        const bool on = record.levels[k].automatic && record.levels[k].active;
        if (!on || memory.weights.size() != stride) memory.weights.assign(stride, memory.drift = 0);
        if (!on) memory.met.clear();
        if (memory.home.size() != record.motion.joints.size()) find_home(record.motion, memory);
        if (on && remembers && memory.drift < 1e-3) tilt(record, record.levels[k].rows);
    }
}

SOT_HOT void Regulariser::pose(Record& record, int k, const Freedom& freedom) {
    LevelRecord& level = record.levels[k];
    const Memory& memory = memories[k];
    const int stride = record.stride;
    const double reach = level.reach;  // under jerk limits, a miss in x stands for one so many times larger
    level.calmed = false;
    if (level.linear) favour_met(record, k);
    if (!level.automatic || !level.active || record.vectors.empty()) return;

    // A linear row on one variable, such as a posture's, holds that variable as a weight would.
    double* held = work.data();
    zero(held, stride);
    for (std::size_t v = 0; v < record.vectors.size(); ++v) loads[v].own = 0;
    double strongest = 0, longest = 0, lightest = INFINITY;
    const auto cost_of = [&](double size) { return level.linear ? size : square(size); };
    for (int i = level.rows.begin; level.linear && i < level.rows.end; ++i) lightest = std::min(lightest, record.rows[i].weight);
    bool feedback = false;
    heaviest = asked = 0;
    for (int i = level.rows.begin; i < level.rows.end; ++i) {
        const Row& row = record.rows[i];
        heaviest = std::max(heaviest, cost_of(row.weight));
        longest = std::max(longest, row.norm);
        const double wanted = square(reach * row.excess(freedom.value_of(row, i)));
        asked += wanted;
        if (row.unit >= 0 && row.vector < 0 && row.equality() && !level.linear) held[row.unit] += square(row.factor);
        if (row.vector < 0) continue;
        Load& load = loads[row.vector];
        // On a linear level the seed must not outweigh the lightest row, or that would no longer be met.
        load.own += level.linear ? square(reach * lightest / 2) : square(row.weight) * wanted;
        feedback |= std::abs(row.curvature) > 1e-15 * row.weight;
        strongest = std::max(strongest, load.own * square(load.longest));
    }
    // The seed stands in for a slight G too, which would cost time. Both drag on a moving target, and a fast loop with
    // feedback needs less of them: there G still comes up before a joint has gone far.
    const double seeded = (!remembers ? per_force : record.motion.accelerations ? seed * seed : seed) * std::sqrt(strongest);
    const double haste = feedback ? std::clamp(4 * seed / dt, 1.0, 4.0) : 1, covered = seeded * haste;
    // Under jerk limits all of it pulls to the x for which the joints would settle at the centre, and ε‖x‖² cannot.
    const double centred = reach > 1 ? seeded / haste : 0;
    level.regularization = seeded / haste - centred;

    double *roots = record.roots.data() + k * stride, *centre = record.centres.data() + k * stride;
    Pack any{};
    for (int j = 0; j < stride; j += 4) {
        const Pack weight = (level.linear ? reach : 1) * heaviest * at(memory.weights.data() + j) - covered - at(held + j);
        any += *into(roots + j) = centred + (weight > 1e-12 * cost_of(longest) ? weight : Pack{});
    }
    level.calmed = sum(any) > 0;
    // A level drifts at least as fast as those above it, or it would work against them.
    drift = std::max(drift, memory.drift);
    if (!level.calmed) return;
    // Or a slope that is mere rounding would take a joint without a lever all the way to its limit.
    if (level.linear) level.regularization = std::max(level.regularization, 1e-6 * sum(any));
    for (int j = 0; j < stride; ++j) roots[j] = std::sqrt(roots[j]);
    zero(centre, stride);
    for (std::size_t i = 0; i < memory.home.size(); ++i) {
        const Motion::Joint& joint = record.motion.joints[i];
        const double way = memory.home[i] - joint.position;
        centre[joint.variable] = drift * (joint.wraps ? std::sin(way) : way);
    }
    if (drift > 0 && strongest > 0) confine(record, level.rows, freedom, centre);
    if (record.motion.accelerations) axpy(centre, 1, record.motion.rest.data(), stride);
    for (int j = 0; reach > 1 && j < record.n; ++j) {
        const double last = record.motion.last[j], settled = centred > 0 ? centre[j] * (1 - centred / square(roots[j])) : centre[j];
        centre[j] = last + (settled - last) / reach;
    }
}

// A level that presses on a joint's bound through the levels above has lost its direct way, as a pelvis under a centre
// of mass has when the ankles stop. It is still met for a while, by ever faster motions of whatever is left, and G
// would come up only as those hit the torque limits. So here G comes up early. Returns how far that holds, from 0 to 1.
double Regulariser::corner(const Record& record, int k, double firmness) {
    double own = 0, lever = 0, bound = 0, above = 0;  // the forces are torques
    const auto each_above = [&](auto use) {
        for (std::size_t v = 0; v < record.vectors.size(); ++v)
            if (loads[v].above) use(loads[v]);
    };
    for (std::size_t v = 0; v < record.vectors.size(); ++v)
        if (loads[v].own > 0) own += loads[v].own * square(loads[v].longest), lever = std::max(lever, loads[v].longest);
    each_above([&](const Load& load) { above += load.leaning * square(load.longest); });
    if (own == 0 || above == 0) return 0;
    for (int j = 0; j < record.motion.accelerations; ++j) bound = std::max(bound, (record.levels[k].linear ? 1 : record.levels[k].reach) * std::abs(reactions[j]));
    const double share = std::clamp((bound / std::sqrt(own) - brushing) / (pressing - brushing), 0.0, 1.0);
    const double weight = per_force * firmness * std::sqrt(above) / (heaviest * square(lever));
    const double more = share / (1 / cornered_firmness + weight / cornered_weight);
    each_above([&](Load& load) { load.leaning *= square(1 + more); });
    return share;
}

SOT_HOT void Regulariser::learn(const Record& record, int k, const Freedom& freedom, const Demand& demand, bool solved) {
    const LevelRecord& level = record.levels[k];
    if (!level.automatic || !level.active || !remembers || record.vectors.empty() || heaviest == 0) return;
    const int stride = record.stride, count = int(record.vectors.size());
    const double reach = level.reach;
    for (int v = 0; v < count; ++v) loads[v] = {loads[v].longest};
    double residual = 0, missed = 0;  // both squared, the second as a speed of the joints
    for (int i = level.rows.begin; i < level.rows.end; ++i) residual += square(reach * record.rows[i].excess(freedom.value_of(record.rows[i], i)));
    const bool slight = !level.linear && residual <= 1e-6 * asked;  // far within what the seed covers, so it counts only in a corner
    const bool bounded = k > 0 && solved && residual > 1e-9 * asked && at_a_bound(freedom, record.motion.accelerations);
    const auto calm = [](const Row& row) { return row.still && row.vector < 0; };
    const bool met = level.linear ? std::all_of(record.rows.begin() + level.rows.begin, record.rows.begin() + level.rows.end, calm)
                                  : slight && !bounded;
    bool balanced = level.linear && !met;
    if (balanced) reactions.balance_linear(record, freedom, demand, level.rows, solved);
    for (int i = level.rows.begin; !met && i < level.rows.end; ++i) {
        const Row& row = record.rows[i];
        if (row.vector < 0 || longest(row.vector) == 0) continue;
        Load& load = loads[row.vector];
        const double miss = reach * row.excess(freedom.value_of(row, i));
        load.own += square(row.weight * (level.linear ? reactions.pull(i - level.rows.begin) : miss));
        load.least += square(row.curvature / row.weight);
        missed += square(miss / (row.weight * load.longest));
    }
    if (level.linear && !(missed > 1e-18 * square(norm(freedom.x(), stride)))) missed = 0;
    double walls = 0, forces = 0;  // squared, as torques: what barriers hold back, and what the level misses
    const auto lean_on = [&](Range rows, bool task = false) {
        for (int i = rows.begin; solved && !met && i < rows.end; ++i) {
            const Row& row = record.rows[i];
            if (row.vector < 0 || row.stored < 0 || freedom.column[i] < 0) continue;
            if (!std::exchange(balanced, true)) reactions.balance(record, freedom, demand, level.rows);
            const double force = square((level.linear ? 1 : reach) * reactions[freedom.column[i]] * row.weight / row.norm);
            loads[row.vector].leaning += force;
            loads[row.vector].above = task;
            if (!row.equality()) walls += force * square(longest(row.vector));
        }
    };
    lean_on(record.hard);
    for (int above = 0; above <= k; ++above) lean_on(record.levels[above].local);
    for (int above = 0; above < k; ++above) lean_on(record.levels[above].rows, true);

    // A joint with a short lever still turns the levers of the others, which matters as far as the level's error goes.
    // Above, every joint of the chain counts with the longest lever. A velocity that is held too loosely there
    // shakes, so that counts double. An acceleration only swings more quickly, while holding it drags, so half.
    const double firmness = record.motion.accelerations ? 0.5 : 2;
    const double cornered = bounded ? corner(record, k, firmness) : 0, counted = slight ? cornered : 1;
    if (slight) missed = 0;
    double* now = work.data();
    zero(now, stride);
    for (int v = 0; v < count; ++v) {
        const Load& load = loads[v];
        if (load.own + load.leaning == 0) continue;
        forces += load.own * square(load.longest);
        if (missed > 0 && load.own > 0 && load.least < 1e-30) missed = INFINITY;  // a velocity, with no target to fall short of
        const double own = std::sqrt(load.own), leaning = firmness * std::sqrt(load.leaning) * load.longest;
        const double least = std::min(load.least, square(load.longest)), noise = square(1e-5 * load.longest);
        const double* lever = levers.data() + std::size_t(v) * stride;
        for (int j = 0; j < stride; j += 4) {
            const Pack squares = at(lever + j);
            Pack length = squares > least ? squares : Pack{} + least;
            if (own > 0) length = Pack{std::sqrt(length[0]), std::sqrt(length[1]), std::sqrt(length[2]), std::sqrt(length[3])};
            *into(now + j) += squares > noise ? own * length + leaning : Pack{};
        }
    }
    // G falls two ticks more slowly than it rises, or a slow loop would ring.
    Memory& memory = memories[k];
    const double rise = dt / (dt + lag), fall = dt / (3 * dt + lag), scale = counted * per_force / heaviest;
    for (int j = 0; j < stride; j += 4) {
        const Pack change = scale * at(now + j) - at(memory.weights.data() + j);
        const Pack next = at(memory.weights.data() + j) + (change > 0 ? rise * change : fall * change);
        *into(memory.weights.data() + j) = next > 1e-100 ? next : Pack{};  // subnormal numbers are slow
    }
    // The drift fades with the miss, so that a target just within reach is met. It ends once a barrier takes a tenth
    // of the force, so that the level can slide along that and round it.
    const double free = walls > 0 && !slight ? std::max(0.0, 1 - 10 * std::sqrt(walls / (forces + 1e-300))) : 1;
    memory.drift += rise * (free * std::min(short_of / per_force, 5 * std::sqrt(missed)) - memory.drift);
    if (memory.drift < 1e-100) memory.drift = 0;
}

}  // namespace sot
