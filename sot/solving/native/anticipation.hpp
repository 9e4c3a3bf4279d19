// Under jerk limits a joint cannot stop accelerating at once. A level that asked for its target on every tick would get
// there at full acceleration, pass it, and hunt. So the tasks are put to the speed at which the joints would settle,
//
//     u = v + reach · (x − v)      with      reach = 1 + lag / dt,
//
// where v is the last command. That only moves their targets, so the record holds an ordinary problem in x.
#pragma once

#include "record.hpp"

namespace sot {

inline double reach_of(const Record& record) { return record.motion.lag > 0 ? 1 + record.motion.lag / record.dt : 1; }

class Anticipation {
public:
    // After the rows are gathered.
    void pose(Record& record);
    // After the solve.
    void learn(const Record& record);

    std::vector<bool> tasks;  // per node, whether it is a task. A constraint means what it says, on any level.

private:
    void settle_leftover(Record& record, double reach);

    struct Reached {
        std::int64_t id;
        double value;  // without the row's weight
    };
    std::vector<Reached> reached;  // per row of the last solve, up to the last of a level
    std::vector<double> answer;
    dense::Buffer last;
};

}  // namespace sot
