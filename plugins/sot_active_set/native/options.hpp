// What both methods are configured by.
#pragma once

#include <chrono>
#include <sot/backend.hpp>

namespace sot::active_set {

struct Options {
    int max_iterations = 0;  // 0: a generous multiple of the problem's size
    double max_time = 0;     // seconds; 0: none
    bool warm_start = true;
};

// The options' and the solver's limits on time, from now on.
class Stopwatch {
public:
    Stopwatch(const Options& options, const Level& level)
        : level(level), seconds(options.max_time), begun(seconds > 0 ? Clock::now() : Clock::time_point()) {}
    bool late() const {
        return level.out_of_time() || (seconds > 0 && std::chrono::duration<double>(Clock::now() - begun).count() > seconds);
    }

private:
    using Clock = std::chrono::steady_clock;
    const Level& level;
    double seconds;
    Clock::time_point begun;
};

}  // namespace sot::active_set
