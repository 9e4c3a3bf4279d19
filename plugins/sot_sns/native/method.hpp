// One level, whatever its state: singular, a configuration-space task, or infeasible at every scale.
// method.py does the same for the variants in NumPy.
#pragma once

#include "fast.hpp"
#include "lift.hpp"
#include "optimal.hpp"

namespace sot::sns {

struct Options {
    bool optimal = true;
    double margin = 0;
    double singular_threshold = 0;
    bool warm_start = true;
};

class Method {
public:
    Method(const Options& options, const Backend& least_squares) : options(options), least_squares(least_squares) {}
    Outcome solve(const Level& level, Solution& solution);

private:
    void reserve(Solution& solution);
    bool fits(double s, double* z);
    Verdict scale_task(Solution& solution, double margin);
    Outcome configuration_task(Solution& solution);
    bool outweighed(const Solution& solution, double share) const;
    bool stalls(const Solution& solution, double threshold) const;
    Outcome best_effort(Solution& solution, double damping);

    const Options options;
    const Backend& least_squares;
    const Level* level = nullptr;
    bool stalled = false;  // in the last tick: it then takes more to get going, or the two states would alternate
    int reserved_size = 0, reserved_constraints = -1;
    Task task;
    Lift lift;
    Limits limits;
    Optimal largest, relaxed;
    Fast fast;
    std::vector<double> lower, upper, rates;
};

}  // namespace sot::sns
