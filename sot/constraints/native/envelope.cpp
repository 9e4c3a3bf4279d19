#include "envelope.hpp"

#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include <functional>

namespace sot {

using namespace python;

namespace {

// A stop is planned with this share of the limits. The rest makes up for a tick of another length, and for a back end's rounding.
constexpr double planned = 0.98;

}  // namespace

std::vector<Scope> Scope::list(nb::handle given, int count) {
    std::vector<Scope> scopes;
    for (nb::handle entry : given) {
        Scope& scope = scopes.emplace_back(Scope{Peer(nb::object(entry[0])), {}, nb::cast<std::vector<int>>(entry[2])});
        for (nb::handle gate : entry[1]) scope.gates.push_back(gate);
        for (const int j : scope.variables)
            if (j < 0 || j >= count) fail(scope.limits.object, "the limits do not fit the robot");
    }
    return scopes;
}

bool Scope::binds() { return std::all_of(gates.begin(), gates.end(), std::mem_fn(&Peer::active)); }

Envelope::Envelope(State& state, nb::handle scopes)
    : state(state), ranges(Scope::list(scopes.attr("ranges"), state.nv)), accelerations(Scope::list(scopes.attr("accelerations"), state.nv)),
      jerks(Scope::list(scopes.attr("jerks"), state.nv)), mimics(nb::cast<std::vector<Coupling>>(scopes.attr("mimics"))), ends(state.nv) {
    for (const Coupling& mimic : mimics) require_fit(state, mimic);
}

void Envelope::read(double period) {
    const int n = state.nv;
    Commands& last = state.commands();
    const double* q = state.position();
    dt = period;
    joints.assign(n, {HUGE_VAL, HUGE_VAL, HUGE_VAL, 0, 0, false});
    for (auto& walls : ends) walls.clear();
    for (Scope& scope : ranges) {
        if (!scope.binds()) continue;
        const Approach approach(scope.limits.read(), dt);
        const Ranges range(scope.limits.read(), n);
        for (const int j : scope.variables) {
            joints[j].fastest = std::min(joints[j].fastest, range.speed[j]);
            if (const int at = state.coordinate[j]; at >= 0) ends[j].push_back({q[at] - range.lower[j], range.upper[j] - q[at], approach, range.braking[j]});
        }
    }
    for (const auto& [scopes, field, unit] : {std::tuple(&accelerations, &Joint::most, dt), std::tuple(&jerks, &Joint::jerk, dt * dt)}) {
        for (Scope& scope : *scopes) {
            if (!scope.binds()) continue;
            const Array limit = per_joint(SOT_SETTING(scope.limits.read(), "limit"), n, scope.limits.object);
            for (const int j : scope.variables) joints[j].*field = std::min(joints[j].*field, limit[j] * unit);
        }
        // Joints that move as one must plan the same stop.
        for (auto mimic = mimics.rbegin(); mimic != mimics.rend(); ++mimic) {
            const auto& [joint, at, leader, from, multiplier, offset] = *mimic;
            joints[leader].*field = std::min(joints[leader].*field, joints[joint].*field / std::abs(multiplier));
        }
        for (const auto& [joint, at, leader, from, multiplier, offset] : mimics)
            if (multiplier != 0) joints[joint].*field = joints[leader].*field * std::abs(multiplier);
    }

    last.jerk.clear();
    for (int j = 0; j < n; ++j) {
        Joint& joint = joints[j];
        joint.speed = last.velocity[j];
        if (joint.jerk == HUGE_VAL) continue;
        last.jerk.resize(n, HUGE_VAL);
        last.jerk[j] = joint.jerk / (dt * dt);
        // After a command that broke a limit, the acceleration and the speed come before the jerk.
        const double up = change_for(std::max(joint.fastest - joint.speed, 0.0), joint.jerk), down = change_for(std::max(joint.fastest + joint.speed, 0.0), joint.jerk);
        joint.change = Interval{-std::min(joint.most, down) - joint.jerk, std::min(joint.most, up) + joint.jerk}.nearest(last.continued[j] * dt);
        joint.restarts = std::abs(joint.change - last.acceleration[j] * dt) > 1e-6 * joint.jerk + 1e-8;
    }
}

void Envelope::narrow(const Joint& joint, const Walls& walls, const Interval& window, Interval& changes) const {
    const double braking = std::min(walls.braking, joint.most / dt);
    for (const double side : {1.0, -1.0}) {
        // Beyond a wall, the way back is for others to demand.
        const double distance = std::max(side > 0 ? walls.above : walls.below, 0.0), speed = side * joint.speed;
        if (distance == HUGE_VAL) continue;
        double most = walls.approach.towards(distance, braking) - speed;
        if (joint.jerk < HUGE_VAL) {
            const Stop stop(planned * joint.most, planned * joint.jerk, walls.approach, braking);
            most = furthest(stop, {0, speed, side * joint.change}, side > 0 ? window : Interval{-window.upper, -window.lower}, distance);
        }
        if (side > 0) changes.upper = std::min(changes.upper, most);
        else changes.lower = std::max(changes.lower, -most);
    }
}

Interval Envelope::allowed(int j, const Walls* walls) const {
    const Joint& joint = joints[j];
    const Interval window{std::clamp(joint.change - joint.jerk, -joint.most, joint.most), std::clamp(joint.change + joint.jerk, -joint.most, joint.most)};
    Interval changes{change_for(-joint.fastest - joint.speed, planned * joint.jerk), change_for(joint.fastest - joint.speed, planned * joint.jerk)};
    for (const Walls& end : ends[j]) narrow(joint, end, window, changes);
    changes = {window.nearest(changes.lower), window.nearest(changes.upper)};
    if (changes.lower > changes.upper) changes.lower = changes.upper = (changes.lower + changes.upper) / 2;
    if (walls) {
        Interval within = changes;
        narrow(joint, *walls, window, within);
        changes = {changes.nearest(std::min(within.lower, within.upper)), changes.nearest(std::max(within.lower, within.upper))};
    }
    return {joint.speed + changes.lower, joint.speed + changes.upper};
}

double Envelope::stopping() const {
    double squared = 0;
    for (const Joint& joint : joints)
        if (joint.jerk < HUGE_VAL) squared = std::max(squared, std::min(std::abs(joint.speed), joint.most * joint.most / joint.jerk) / joint.jerk);
    return std::max(std::sqrt(squared) - 1, 0.0) * dt;
}

void Envelope::stop(double* x, const Walls* walls) const {
    // The share of its speed that every joint can shed, and how far all can go towards that change in one tick.
    double shed = 1, turn = 1;
    for (const Joint& joint : joints)
        if (joint.speed != 0) shed = std::min(shed, std::min(joint.most, change_for(std::abs(joint.speed), planned * joint.jerk)) / std::abs(joint.speed));
    for (const Joint& joint : joints)
        if (joint.jerk < HUGE_VAL) turn = std::min(turn, joint.jerk / std::max(std::abs(shed * joint.speed + joint.change), 1e-300));
    for (int j = 0; j < state.nv; ++j) {
        const Joint& joint = joints[j];
        const double change = (1 - turn) * joint.change - turn * shed * joint.speed;
        x[j] = allowed(j, walls ? walls + j : nullptr).nearest(joint.speed + change);
    }
}

}  // namespace sot
