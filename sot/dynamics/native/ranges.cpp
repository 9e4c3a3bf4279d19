// The range and the speed of each joint, as bounds on its acceleration.
#include "constraints/native/ranges.hpp"

#include "motors.hpp"
#include "overrun.hpp"

namespace sot {

using namespace python;

namespace {

// A leg's last approach takes this many times `approach_time`, and half as long at this distance, in rad or m.
constexpr double leg_slowness = 8, leg_zone = 0.1;

// One end of a joint's range. `speed` is the fastest approach from which the joint still stops in time, and the gap
// between it and the joint's speed may only decay. A joint under that curve stays under it, braking at `braking` at most.
// The speed limit is a bound of its own: as a corner in the curve, it would switch the braking on in one tick.
struct End {
    double top_speed, braking, approach, recovery, dt;
    double slowest = 0, zone = 0;  // of a leg: its time constant at the very end, and the distance at which that has halved
    // The gap to a curve decays twice as fast as the last approach.
    double gain = 2 / approach, to_square = 2 / braking;

    double speed(double distance) const {
        if (distance < 0) return std::max(distance / approach, -std::min(recovery, top_speed));
        // √(2 b d + (b τ)²) − b τ: the braking parabola far away, and d / τ close by
        return 2 * distance / (std::sqrt(to_square * distance + approach * approach) + approach);
    }

    // `pushed` is what a push adds towards this end. It may cease at any time, so the range never counts on its help.
    double most_acceleration(double distance, double velocity, double pushed = 0) const {
        double bound = HUGE_VAL;
        if (distance < HUGE_VAL) {
            const double now = speed(distance);
            bound = std::min(bound, (speed(distance - velocity * dt) - now) / dt + gain * (now - velocity));
        }
        // When a leg is stopped, the rest of the robot takes over its motion at far greater accelerations. So a leg has
        // a second curve, rate · distance, whose rate falls towards the end: a slow approach gets a long, gentle stop.
        if (slowest * zone > 0 && distance < HUGE_VAL) {
            const double ahead = std::max(distance, 0.0), growth = 1 / (slowest * zone), rate = growth * (zone + ahead);
            bound = std::min(bound, std::max(2 * rate * (rate * ahead - velocity) - (rate + growth * ahead) * velocity, -braking));
        }
        const double hardest = -4 * braking;  // a joint that was thrown over the curve is not stopped at any price
        return std::min(std::max(bound, hardest) - std::max(pushed, 0.0), std::max(gain * (top_speed - velocity), hardest) - pushed);
    }
};

class RangeKernel final : public BodyKernel {
public:
    RangeKernel(nb::handle owner, nb::handle limits) : BodyKernel(owner), motors(body, limits) {
        damping = Array::vector(body.own.model.attr("damping"), body.nv, nb::none(), "model.damping").copy();
    }

    void compute(Attributes& leaf, double dt, Sink& sink) override {
        if (!(dt > 0)) fail(leaf, "it needs the length of the tick: call solve(dt=...)");
        const int nv = body.nv;
        const Ranges ranges(leaf, nv);
        const Array derived = per_joint(SOT_SETTING(leaf, "derived"), nv, leaf);
        const double given = number(SOT_SETTING(leaf, "approach_time")), approach = std::max(given, 4 * dt);
        const double recovery = number(SOT_SETTING(leaf, "recovery_speed"));
        refresh();
        motors.update();
        const double *q = body.state.data(), *v = body.velocity();
        Block& block = sink.open(nv, body.size, true);
        const std::vector<double>& seen = body.commanded.observe(body.state, body.robot);
        lost.assign(nv, 0), block.eased = lost.data();
        for (int j = 0; j < nv; ++j) {
            const double range = ranges.upper[j] - ranges.lower[j];
            if (ranges.speed[j] == HUGE_VAL && ranges.lower[j] == -HUGE_VAL && ranges.upper[j] == HUGE_VAL) {
                block.lower[j] = -HUGE_VAL, block.upper[j] = HUGE_VAL;
                continue;
            }
            const int at = body.robot.coordinate[j];
            const double position = at < 0 ? 0 : q[at];
            const double braking = ranges.braking[j] == derived[j] ? motors.braking(j) : ranges.braking[j];
            // Where a damper outruns the tick, a saturated torque would throw the speed further at each. Such a joint
            // cannot be driven faster than its torque over its damping, so it is kept under that.
            const double torque = std::min(-motors.lower[j], motors.upper[j]);
            const bool viscous = torque > 0 && damping[j] * dt > body.inertia[std::size_t(j) * nv + j];
            End end{viscous ? std::min(ranges.speed[j], torque / damping[j]) : ranges.speed[j], braking,
                    std::max(approach, time_for(motors.jerk(j), ranges.speed[j], range)), recovery, dt};
            if (motors.stands(j)) end.slowest = leg_slowness * given, end.zone = std::min(leg_zone, range / 20);
            const double pushed = block.motion->pushed.empty() ? 0 : block.motion->pushed[j];
            block.lower[j] = -end.most_acceleration(position - ranges.lower[j], -v[j], -pushed);
            block.upper[j] = end.most_acceleration(ranges.upper[j] - position, v[j], pushed);
            const Overrun below{position - ranges.lower[j], -v[j], -seen[j], end.approach, std::min(recovery, end.top_speed)};
            const Overrun above{ranges.upper[j] - position, v[j], seen[j], end.approach, below.recovery};
            block.lower[j] += below.resistance(-block.lower[j], std::max(-pushed, 0.0));
            block.upper[j] -= above.resistance(block.upper[j], std::max(pushed, 0.0));
            lost[j] = below.lost() || above.lost();
            if (block.lower[j] > block.upper[j]) block.lower[j] = block.upper[j] = (block.lower[j] + block.upper[j]) / 2;
        }
    }

private:
    Motors motors;
    Array damping;
    std::vector<std::uint8_t> lost;
};

nb::object derived_braking(Body& body, nb::handle limits) {
    Motors motors(body, limits);
    body.forget();
    body.update();
    motors.update();
    const Array out({body.nv});
    for (int j = 0; j < body.nv; ++j) out[j] = motors.braking(j);
    return out.object;
}

}  // namespace

double towards_limit(double distance, double velocity, double braking, double approach, double recovery, double dt) {
    return End{HUGE_VAL, braking, approach, recovery, dt}.most_acceleration(distance, velocity);
}

void bind_ranges(nb::module_& module) {
    offer<RangeKernel, nb::handle, nb::handle>(module, "range");
    module.def("braking", &derived_braking);
}

}  // namespace sot
