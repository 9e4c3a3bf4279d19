// How fast a limit may be approached, and how fast to come back from beyond it.
#pragma once

#include <algorithm>

#include "algebra/native/kernel.hpp"

namespace sot {

struct Approach {
    // Reads `approach_time` and `recovery_speed` of a constraint.
    Approach(Attributes& limit, double dt) : dt(dt) {
        using namespace python;
        if (!(dt > 0)) fail(limit, "the limits depend on the time step: call solve(dt=...)");
        tau = std::max(number_or(SOT_SETTING(limit, "approach_time"), usual_approach_time(dt)), dt);
        recovery = number(SOT_SETTING(limit, "recovery_speed"));
    }

    Approach(double dt, double tau) : dt(dt), tau(tau), recovery(0) {}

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

    // The inverse: how far the limit must be for `speed` to be allowed.
    double room(double speed, double braking) const {
        const double lead = tau - dt / 2;
        if (speed <= braking * lead) return speed * tau;
        return (speed * (speed / braking + dt) + braking * lead * lead) / 2;
    }

    static constexpr double creep = 1e-3;  // a decay alone would never arrive inside the range
    double dt, tau, recovery;
};

// The same for a `sot.Barrier`, which has one braking rate for all its rows.
struct Barrier : Approach {
    Barrier(Attributes& limit, double dt) : Approach(limit, dt), braking(python::number(SOT_SETTING(limit, "braking"))) {}

    double braking;
    double delay = 0;  // under jerk limits: a row needs no more than its speed times this, beyond what `braking` needs
};

}  // namespace sot
