// The time by which a solve must end.
#pragma once

#include <chrono>
#include <cmath>
#include <sot/backend.hpp>

namespace sot {

class Deadline {
public:
    // With infinite `seconds` the clock is never read.
    void start(double seconds) {
        allowed = seconds;
        missed = false;
        spared = 0;
        if (set()) begun = Clock::now();
    }
    bool set() const { return allowed < INFINITY; }
    double left() const { return allowed - std::chrono::duration<double>(Clock::now() - begun).count(); }
    // Asked once for each step of a method.
    bool passed() {
        if (!set() || (spared > 0 && spared--)) return false;
        return missed = missed || left() <= 0;
    }
    // Lets a back end ask.
    void lend(Level& level) {
        level.expired = set() ? +[](void* clock) { return static_cast<Deadline*>(clock)->passed(); } : nullptr;
        level.clock = this;
    }
    // The next so many steps are taken whatever the clock says.
    void spare(int steps) { spared = steps; }

    bool missed = false;  // whether `passed` has said so

private:
    using Clock = std::chrono::steady_clock;
    Clock::time_point begun;
    double allowed = INFINITY;
    int spared = 0;
};

}  // namespace sot
