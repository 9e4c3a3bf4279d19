// What a robot was last told to do. Limits on acceleration and jerk continue from this, whatever was measured since.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <utility>
#include <vector>

#include "algebra/native/motion.hpp"

namespace sot {

class Commands {
public:
    explicit Commands(int n = 0) : velocity(n), acceleration(n), continued(n), lags(n) {}

    // `v` was sent, for `dt` seconds.
    void take(const double* v, double dt) {
        for (std::size_t j = 0; j < velocity.size(); ++j) acceleration[j] = dt > 0 ? (v[j] - velocity[j]) / dt : 0;
        std::copy_n(v, velocity.size(), velocity.begin());
        if (jerk.empty()) continued = acceleration, std::fill(lags.begin(), lags.end(), 0.0);
        for (std::size_t j = 0; j < jerk.size(); ++j) {
            const double now = acceleration[j], most = jerk[j] * dt * (1 + 1e-6) + 1e-8 / dt;
            const double kept = std::min(std::max(now, continued[j] - most), continued[j] + most);
            continued[j] = std::min(std::max(kept, std::min(now, 0.0)), std::max(now, 0.0));
            // The lag sets the next acceleration, which sets the lag. The mean of two is Heron's way to that square root.
            const double lag = (lags[j] + std::max(std::abs(continued[j]) / jerk[j] - dt, 0.0)) / 2;
            lags[j] = lag > 5e-4 * dt ? lag : 0;
        }
        last_jerk.swap(jerk), jerk.clear();
        proposal.pending = false;
        given = true;
    }

    // `robot.v` was assigned. The last answer of a solver carries its acceleration along; any other speed is steady.
    void assign(const double* v) {
        const auto near = [](double a, double b) { return std::abs(a - b) <= 2e-7 * std::abs(b); };  // as a float32
        if (proposal.pending && std::equal(proposal.x.begin(), proposal.x.end(), v, near)) return take(v, proposal.dt);
        const bool same = std::equal(velocity.begin(), velocity.end(), v);
        if (!std::exchange(proposal.pending, false) && same) return;
        if (proposal.count != overruled_at && std::any_of(v, v + velocity.size(), [](double speed) { return speed != 0; })) {
            overruled = proposal.count == overruled_at + 1 ? overruled + 1 : 1;
            overruled_at = proposal.count;
        }
        jerk.clear();
        take(v, 0);
    }

    // The robot was seen to move at `v`. The loop that measures it has sent the last answer, if it did not say otherwise.
    void measure(const double* v) {
        if (proposal.pending) take(proposal.x.data(), proposal.dt);
        if (!given) velocity.assign(v, v + velocity.size());
    }

    std::vector<double> velocity, acceleration;
    // The acceleration that the jerk limit continues from. Where that limit had to give way to a sharper stop, it is
    // only as much as the limit allowed: to carry the rest on would throw the joint back.
    std::vector<double> continued;
    // In s: the speed that each joint would still gain, easing off at half its jerk limit, over its acceleration.
    std::vector<double> lags;
    std::vector<double> jerk, last_jerk;  // the limits on the coming command, and on the last; empty without any
    Proposal proposal;
    bool given = false;  // whether there has been a command at all
    std::int64_t overruled = 0, overruled_at = 0;  // solves in a row after which another speed was assigned, and the last
};

}  // namespace sot
