// Newton steps on a stack: the inner loop of pose IK. Each one is an ordinary solve, over a very long tick.
#pragma once

#include "model/native/state.hpp"
#include "solving/native/record.hpp"

namespace sot {

class Stepper {
public:
    // Over so long a tick every gain is capped at 1/dt and no speed limit binds: x·dt is the step that cancels the error.
    static constexpr double dt = 256;

    Stepper(nb::handle engine, nb::object state, std::vector<bool> slides);

    // Brings the robot to rest, where it stays: a step changes only its configuration.
    // `lightest` has, per level, the least factor by which its weights multiply an error. `depths(count)`, unless it is
    // None, returns how far the robot is beyond the hard barriers, and then beyond those of each of the first levels.
    void begin(nb::object plan, std::vector<double> lightest, nb::object depths);
    // Puts the robot back as it was before `begin`, and lets go of those arguments: the garbage collector cannot see what
    // is held here, so a stack that they lead back to would never die.
    void end();

    // Switches the first `count` levels on and the others off. A `bold` step has Levenberg-Marquardt damping, and any
    // other the solver's own regulariser.
    void use(int count, bool bold);
    // Measures the errors, and returns the velocity that cancels them within one `dt`.
    nb::object linearize();
    // Only measures, unless that has just been done for these levels at this configuration. No target may have changed.
    void measure();
    // Takes a part of a step, or less if a joint would turn too far. Returns the largest change of a variable.
    double move(nb::handle velocity, double fraction);
    // Steps until each level is within its goal and the hard constraints are within `slack`. False if that stalls.
    bool descend(const std::vector<double>& goals, double slack, std::int64_t iterations);
    // The variables on which the levels that are on, or a hard row that is violated, depend.
    std::vector<int> involved() const;
    // The hard rows that allow no choice: locked joints, couplings, tasks made constraints.
    nb::object equalities() const;

    // As last measured: the error of each level that was on, and the worst of a hard constraint.
    std::vector<double> errors;
    double violation = 0;
    nb::object record = nb::none();  // the rows that those come from
    std::int64_t solves = 0;

private:
    void pose();
    void read_errors(Record& rows);
    const double* solve();
    double advance(const double* velocity, double fraction);

    nb::object engine_pose, engine_finish, engine_configure, keep, plan = nb::none(), depths = nb::none();
    State& state;
    std::vector<double> lightest, damping;  // per level
    std::vector<double> measured_at;
    std::vector<bool> slides;  // per variable
    struct Before {
        python::Array q, v;
        std::vector<double> shown;
        Commands sent;
    } before;
    int count = -1;  // as the engine was last told
    bool bold = false;
};

}  // namespace sot
