// Under jerk limits a joint cannot stop accelerating at once. A level that asked for its target on every tick would get
// there at full acceleration, pass it, and hunt. So its tasks are put to the speed at which the joints would settle,
//
//     u = v + reach · (x − v)      with      reach = 1 + lag / dt,
//
// where v is the last command. That only moves their targets, so the record holds an ordinary problem in x.
//
// A lower level must not make a higher one late by this. So a level's lag is that of the joints which it and those above
// it use, and only a task's gap is closed that slowly: the steady change of its target is followed at once.
#pragma once

#include "record.hpp"

namespace sot {

class Anticipation {
public:
    // After the rows are gathered. It sets each level's `reach`.
    void pose(Record& record);
    // After the solve.
    void learn(const Record& record);
    void forget() { past.clear(), answer.clear(); }

    std::vector<bool> tasks;  // per node, whether it is a task. A constraint means what it says, on any level.

private:
    // A row of the last solve, without its weight.
    struct Past {
        std::int64_t id;
        double reached;
        double asked[2], step[2];  // for its lower and upper end: the target before it was moved, and its last change
    };

    void move(Record& record, const LevelRecord& level, bool sent);
    void settle_leftover(Record& record, double reach);

    std::vector<Past> past;  // up to the last row of a level
    std::vector<double> answer;
    dense::Buffer last;
};

}  // namespace sot
