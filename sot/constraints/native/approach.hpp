// How fast a limit may be approached, and how fast to come back from beyond it.
#pragma once

#include <algorithm>

#include "algebra/native/kernel.hpp"

namespace sot {

struct Approach {
    // Reads `approach_time` and `recovery_speed` of a constraint.
    Approach(nb::handle limit, double dt) : dt(dt) {
        using namespace python;
        if (!(dt > 0)) fail(limit, "the limits depend on the time step: call solve(dt=...)");
        const nb::object time = attribute(limit, SOT_NAME("_approach_time"));
        tau = time.is_none() ? std::max(0.02, 4 * dt) : std::max(number(time), dt);
        recovery = number(attribute(limit, SOT_NAME("_recovery_speed")));
    }

    // The highest speed towards a limit that is `distance` ahead. Beyond the limit it is negative.
    double allowed(double distance, double speed, double braking) const {
        if (distance >= 0) return std::min(speed, towards(distance, braking));
        const double back = std::max(towards(-distance, braking), std::min(-distance / dt, creep));
        return -std::min({back, speed, recovery});
    }

    // Near the limit the distance decays with time constant τ. Further off, the speed is the highest from which
    // steps of dt at the braking rate join that decay; the two meet with one slope.
    double towards(double distance, double braking) const {
        const double lead = tau - dt / 2;
        if (distance <= braking * lead * tau || braking == HUGE_VAL) return distance / tau;
        const double half = braking * dt / 2;
        return std::sqrt(half * half + braking * (2 * distance - braking * lead * lead)) - half;
    }

    static constexpr double creep = 1e-3;  // a decay alone would never arrive inside the range
    double dt, tau, recovery;
};

// The bounds of rows whose matrix is the gradient of a clearance: a quantity that must stay at or above zero.
struct Barrier : Approach {
    Barrier(nb::handle limit, double dt)
        : Approach(limit, dt), braking(python::number(python::attribute(limit, SOT_NAME("_deceleration")))) {}

    // `closing` is the rate at which the clearance shrinks while the robot stands still.
    double lowest_rate(double clearance, double closing = 0) const { return closing - allowed(clearance, HUGE_VAL, braking); }

    // `lever` bounds the clearance's curvature in the joints; 0 is none.
    void bound(Block& block, int i, double clearance, double lever, double closing = 0) const {
        block.lower[i] = lowest_rate(clearance, closing);
        block.curvature[i] = lever;
        block.upper[i] = HUGE_VAL;
    }

    double braking;
};

}  // namespace sot
