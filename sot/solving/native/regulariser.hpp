// The default regulariser, which docs/explanations/motion.md derives. A level's cost gains
//
//     Σ Gⱼ (xⱼ − centreⱼ)²      with      Gⱼ = horizon · Σ ‖force‖ · leverⱼ      over the curved vectors.
//
// That is the second-order term which the Jacobian leaves out. The force on one of the level's own vectors is what
// it missed, and on a vector above it is the multiplier. So a level that is met is left alone.
//
// On a linear level a row pulls with half its weight whatever it misses, and a row that is met with its multiplier.
#pragma once

#include "reactions.hpp"

namespace sot {

class Regulariser {
public:
    // What a level carries from tick to tick.
    struct Memory {
        std::vector<double> weights;  // G, for a level whose heaviest row has the weight 1
        std::vector<double> home;     // per entry of Motion::joints
        double drift = 0;             // the centre, per radian from home
        std::vector<std::pair<std::uint64_t, double>> met;  // the rows that a linear level met, sorted, and their next slopes
    };

    // Before anything is solved.
    void begin(Record& record, const std::uint8_t* prismatic);
    // Before level k: writes its regularisation, roots and centre into the record.
    void pose(Record& record, int k, const Freedom& freedom);
    // When `freedom` has moved to its answer. `solved` is false if it had no choice.
    void learn(const Record& record, int k, const Freedom& freedom, const Demand& demand, bool solved);
    // When the record has its answer: which rows its linear levels have met. In habit.cpp.
    void note_met(const Record& record, bool on_robot);
    // The longest lever of one of the record's vectors.
    double longest(int vector) const { return loads[vector].longest; }

    std::vector<Memory> memories;  // per level
    // Off for steps that are not the ticks of a motion. All of a request then counts as missed, and nothing drifts.
    bool remembers = true;

private:
    struct Load {
        double longest;                          // lever
        double least = 0, own = 0, leaning = 0;  // squared: the least lever, the level's own force, and its multiplier
        bool above = false;                      // whether it is a task's, in a level above
    };

    SOT_INLINE static double square(double value) { return value * value; }
    void measure(const Record& record);
    double corner(const Record& record, int k, double firmness);

    // In habit.cpp.
    void favour_met(Record& record, int k) const;

    // In drift.cpp.
    static void find_home(const Motion& motion, Memory& memory);
    void confine(const Record& record, Range rows, const Freedom& freedom, double* centre);
    void tilt(Record& record, Range range);

    std::vector<Load> loads;  // per vector
    dense::Buffer levers;     // per vector and variable, squared
    dense::Buffer turns, work, projected;
    Gram gram;
    Reactions reactions;
    double dt = 0, horizon = 0;
    double per_force = 0;  // G, for a unit force on a unit lever
    double heaviest = 0;   // the largest weight in the level being solved
    double asked = 0;      // by that level, squared
    double drift = 0;      // of that level
};

}  // namespace sot
