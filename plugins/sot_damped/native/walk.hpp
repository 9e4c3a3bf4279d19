// Keeps a method's step inside the limits, by locking or by scaling.
//
// Locking follows the step as far as the first limit, holds that one, and asks the method again for the rest. A lock
// that the task would rather leave is released, or two joints on their limits could hold each other there for ever.
// A row of an inequality level joins the task where the walk reaches its bound, and leaves it in the same way.
#pragma once

#include "rules.hpp"

namespace sot::damped {

class Walk {
public:
    Outcome solve(const Level& level, Solution& solution);

    Rules rules;

private:
    struct Stop {
        int index = -1;  // a constraint, or the number of constraints plus a row
        int side = 0;
        double length = 1;  // of the step
        bool resting = false;  // met before any motion
    };

    Outcome lock(Solution& solution);
    Outcome scale_down(Solution& solution);
    Outcome verdict(double scale) const;
    void rates_of(const double* step, double* out) const;
    Stop first_stop();
    bool progresses(double distance) const;
    void advance(double length);
    const double* normal(int constraint);
    void hold(const Stop& stop);
    int wrongly_held(const double* end);
    int needlessly_held();
    void release(int index);

    const Level* level = nullptr;
    double reached = 0;  // a limit this near is reached, for all that the rounding of x can tell
    Rows rows;
    Face face, wider;
    std::vector<Stop> held;            // the locked constraints, in the order of locking
    std::vector<std::uint8_t> tried;   // released since the last progress, so not to be released again
    std::vector<int> doubtful;         // held, with a multiplier that is zero to rounding
    std::vector<double> z, d, end, force, row, values, rates, multipliers;
};

}  // namespace sot::damped
