// Newton steps on a stack: the inner loop of pose IK. Each one is an ordinary solve, over a very long tick.
#pragma once

#include "model/native/state.hpp"
#include "solving/native/record.hpp"

namespace sot {

class Stepper {
public:
    // Over so long a tick every gain is capped at 1/dt and no speed limit binds: x·dt is the step that cancels the error.
    static constexpr double dt = 256;

    // `lightest` has, per level, the least factor by which its weights multiply an error. `depths` is None, or returns
    // how far the robot is beyond the hard barriers, and then beyond those of each level that it is given.
    Stepper(nb::object engine, nb::object plan, nb::object state, std::vector<double> lightest, nb::object depths);

    // Switches the first `count` levels on and the others off. A `bold` step has Levenberg-Marquardt damping, and any
    // other the solver's own regulariser.
    void use(int count, bool bold);
    // Measures the errors, and returns the velocity that cancels them within one `dt`.
    nb::object linearize();
    // Only measures, unless the last solve has: it had the same levels and configuration. The targets must be the same.
    void measure();
    // Takes a part of a step, or less if a joint would turn too far. Returns the largest change of a variable.
    double move(nb::handle velocity, double fraction);
    // Steps until each level is within its goal and the hard constraints are within `slack`. False if that stalls.
    bool descend(const std::vector<double>& goals, double slack, std::int64_t iterations);
    // Per variable, whether the levels that are on, or a hard row that is violated, depend on it.
    nb::object involved() const;

    // At the configuration of the last solve: the error of each level that was on, and the worst of a hard constraint.
    std::vector<double> errors;
    double violation = 0;
    nb::object record = nb::none();  // of that solve, with x = 0 for its answer
    std::int64_t solves = 0;

private:
    void configure(int level, double damping);
    void read_errors();

    nb::object engine, plan, keep, depths;
    State& state;
    std::vector<double> lightest, measured_at;
    std::vector<bool> slides;  // per variable
    int count = 0;
    bool bold = false;
};

}  // namespace sot
