// The smooth motion of one part of a target: a position, a rotation, or one joint.
#pragma once

#include "filter_bank.hpp"
#include "stream_clock.hpp"

namespace sot::streams {

// One exact step of a critically damped decay, with all its poles at `-rate`.
struct Decay {
    Decay(double rate, double dt) : rate(rate), dt(dt), fade(std::exp(-rate * dt)) {}

    // Of a position, its velocity and its acceleration.
    Course operator()(const Course& now) const {
        const Course grown = Course{now.x, now.v + rate * now.x, now.a + 2 * rate * now.v + rate * rate * now.x}.after(dt);
        return settled({fade * grown.x, fade * (grown.v - rate * grown.x), fade * (grown.a - 2 * rate * grown.v + rate * rate * grown.x)});
    }
    // Of a velocity and its acceleration.
    Course of_speed(Vector v, Vector a) const {
        const Vector slope = a + rate * v, grown = v + dt * slope;
        return settled({zero, fade * grown, fade * (slope - rate * grown)});
    }
    static Course settled(const Course& c) { return dot(c.x, c.x) + dot(c.v, c.v) + dot(c.a, c.a) < 1e-28 ? Course{} : c; }

    double rate, dt, fade;
};

// The target is `path`, whose rate is the feed-forward, plus what is left of past jumps. That remainder gets no
// feed-forward: the task closes it by feedback, which brakes for the robot's limits and so does not overshoot.
struct Part {
    explicit Part(const Space& space) : space(space) {}

    Value target() const { return space.plus(path, jump.x); }

    void put(const Value& value, Vector speed = zero) { path = value, v = speed, a = zero, jump = {}, jogged = false; }

    // Makes `sample` the newest, with nothing known of its motion. The path is left `coast` seconds to stop in.
    void begin(const Value& sample, double coast) {
        bank = {}, newest = sample, tethered = jogged = false;
        leap(space.plus(sample, -coast * v));
    }

    void take(const Value& sample, double interval, double waited, double doubt, const Clock& clock) {
        stride = space.minus(sample, newest);
        const Vector aside = bank.take(stride, interval, clock.period, doubt);
        bank.confine(stride, waited, std::max(clock.horizon(), 0.1));
        if (dot(aside, aside) > 0) leap(space.plus(sample, space.minus(path, newest) - (stride - aside)));
        newest = sample;
    }

    // One step after `goal`, which is counted from the newest sample. Returns the step.
    Vector follow(const Course& goal, const Decay& decay) {
        const Course off{space.minus(path, newest) - goal.x, v - goal.v, a - goal.a}, left = decay(off), next = goal.after(decay.dt);
        v = next.v + left.v, a = next.a + left.a;
        return (next.x - goal.x) + (left.x - off.x);
    }

    // One step towards the velocity `wanted`.
    Vector jog(Vector wanted, const Decay& decay) {
        const Course left = decay.of_speed(v - wanted, a);
        const Vector step = (decay.dt / 2) * (v + wanted + left.v);
        v = wanted + left.v, a = left.a;
        return step;
    }

    // Keeps the path within `reach` of where the robot is. Returns whether it had to. A jogged path is only taken back
    // along its way, or each time that the robot strayed aside the target would follow it there.
    bool tether(double reach) {
        const Vector lead = space.minus(path, present);
        if (length(lead) <= reach) return false;
        if (!jogged) return path = space.plus(present, (reach / length(lead)) * lead), true;
        if (length(v) < 1e-9) return false;
        const Vector heading = (1 / length(v)) * v;
        const double along = dot(lead, heading), allowed = std::sqrt(std::max(reach * reach - dot(lead, lead) + along * along, 0.0));
        if (along > allowed) path = space.plus(present, lead - (along - allowed) * heading);
        return along > allowed;
    }

    Space space;
    Bank bank;
    Value path, newest;
    Vector v = zero, a = zero;  // of the path
    Vector stride = zero;       // from the sample before to the newest
    Course jump;
    Value sample, offset;       // the last one as it was pushed, and what the clutch adds to it
    Vector twist = zero;        // as it was pushed
    Value present;              // the task's value, when it was last asked for
    Vector speed = zero;        // and its rate, if it was asked for on the step before too
    bool homing = false;        // the path leads to the newest sample, as against following a velocity
    bool tethered = false, jogged = false;
    double slack = 0;           // the error that the task tolerates

private:
    // Moves the path, and leaves the target where it is.
    void leap(const Value& to) {
        jump.x = space.minus(target(), to);
        path = to;
    }
};

}  // namespace sot::streams
