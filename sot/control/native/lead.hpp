// How far the command is ahead of the measurement, as bounds on the velocity.
//
// The arm may be blocked at any moment. So each joint treats the measurement ± the lead as the ends of a range, and
// stays where it can stop short of them.
#pragma once

#include "constraints/native/envelope.hpp"

namespace sot {

class Lead {
public:
    explicit Lead(int n) : most(n, HUGE_VAL), ahead(n) {}

    // Where joint j is to stop at the latest. It may arrive within a tick: a slower approach would cost speed.
    Walls walls(int j, double dt) const { return {aim * most[j] + ahead[j], aim * most[j] - ahead[j], Approach(dt, dt)}; }

    // Whether a generous estimate of the way to rest fits, which saves the exact one under jerk limits.
    bool clear(int j, double speed, double acceleration, double hardest, double jerk, double dt) const {
        if (jerk == HUGE_VAL) return false;
        const double next = std::abs(acceleration) + jerk * dt, peak = std::abs(speed) + next * (dt + next / (2 * jerk));
        const double time = next / jerk + peak / (2 * hardest) + std::sqrt(peak / jerk) + 3 * dt;
        return 1.1 * peak * time < aim * most[j] - std::abs(ahead[j]);
    }

    // What the lead adds to the limits of `envelope`, and never against them. A side that it leaves alone is infinite.
    Interval bounds(const Envelope& envelope, int j, double dt) const {
        if (most[j] == HUGE_VAL) return {-HUGE_VAL, HUGE_VAL};
        const Walls ends = walls(j, dt);
        const Interval free = envelope.allowed(j);
        Interval within = envelope.allowed(j, &ends);
        if (const double excess = std::abs(ahead[j]) - tolerated * most[j]; excess > 1e-6 * most[j]) {
            const double back = std::min(excess / std::max(return_time, 4 * dt), return_speed);
            (ahead[j] > 0 ? within.upper : within.lower) = within.nearest(std::copysign(back, -ahead[j]));
        }
        return {within.lower > free.lower ? within.lower : -HUGE_VAL, within.upper < free.upper ? within.upper : HUGE_VAL};
    }

    std::vector<double> most, ahead;  // per variable: the limit, and the command less the measurement

private:
    // Shares of the limit. A command stops at the first and is taken back from the second, so noise moves nothing.
    static constexpr double aim = 0.95, tolerated = 0.975;
    // The way back is slow, since the cause may be a broken encoder.
    static constexpr double return_time = 0.05, return_speed = 0.5;
};

}  // namespace sot
