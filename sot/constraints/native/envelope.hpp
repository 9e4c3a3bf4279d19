// What the limits of a stack on range, speed, acceleration and jerk together allow each joint on the coming tick.
#pragma once

#include "model/native/mimic.hpp"
#include "ranges.hpp"
#include "stopping.hpp"

namespace sot {

// One use of some joint limits in a stack: a `sot.constraints.scopes.Scope`.
struct Scope {
    static std::vector<Scope> list(nb::handle given, int variables);
    bool binds();

    Peer limits;
    std::vector<Peer> gates;  // it binds while all of these are active
    std::vector<int> variables;
};

// The ends of a range as a joint sees them: how far away they are, and how they may be approached.
struct Walls {
    double below, above;
    Approach approach;
    double braking = HUGE_VAL;
};

class Envelope {
public:
    // `scopes` is what `sot.constraints.scopes.envelope` returns.
    Envelope(State& state, nb::handle scopes);

    // Call once a tick, before the rest. It tells the robot's `Commands` the jerk limits.
    void read(double dt);
    // The speeds from which joint j can go on keeping its limits, and stop within `walls` too if there are any. It is
    // never empty: a joint that cannot stop in time brakes as hard as it may. Where a range or a speed limit needs
    // more than that, it is for `JointLimits` to demand.
    Interval allowed(int j, const Walls* walls = nullptr) const;
    // The next command of a stop within all that. The joints slow in proportion, so the robot stays on its way.
    // `walls` is null, or has an entry for each joint.
    void stop(double* x, const Walls* walls = nullptr) const;
    // Whether `allowed` has to leave what the jerk limit allows after the last command as it really was.
    bool restarts(int j) const { return joints[j].restarts; }
    // In s: the longest that the jerk limits delay a stop.
    double stopping() const;

private:
    struct Joint {
        double fastest, most, jerk;  // the limits on the speed, on its change in a tick, and on the change of that
        double speed, change;        // of the last command
        bool restarts;
    };

    void narrow(const Joint& joint, const Walls& walls, const Interval& window, Interval& changes) const;

    State& state;
    std::vector<Scope> ranges, accelerations, jerks;
    std::vector<Coupling> mimics;
    std::vector<Joint> joints;
    std::vector<std::vector<Walls>> ends;  // per joint
    double dt = 0;
};

}  // namespace sot
