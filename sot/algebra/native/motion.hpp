// What a robot's terms tell the solver beside their rows.
#pragma once

#include <cstdint>
#include <vector>

namespace sot {

// The latest answer of a solver for a robot's velocity.
struct Proposal {
    // A solver that ignores the last command is taken for an aside, if one that continues from it has answered already.
    void make(const double* answer, int n, double period, bool continues) {
        if (pending && limited && !continues) return;
        x.assign(answer, answer + n), dt = period, pending = true, limited = continues, ++count;
    }

    std::vector<double> x;
    double dt = 0;
    bool pending = false;  // nothing has said yet what was sent
    bool limited = false;
    std::int64_t count = 0;
};

struct Motion {
    struct Joint {
        int variable;
        double position, middle;  // the middle is that of its range
        bool wraps;               // a continuous joint, whose position is known up to whole turns
    };
    std::vector<Joint> joints;  // those that turn about one axis. Empty without a robot.

    Proposal* proposal = nullptr;  // where the answer goes too; valid during the solve
    bool limited = false;          // whether the stack continues from the last command
    // Under jerk limits: the last command, and its `Commands::lags`.
    std::vector<double> last, lags;
    double stopping = 0;  // in s: how long a joint's acceleration would have to build up, for it to stop

    // The rest is empty unless the first variables are accelerations.
    int accelerations = 0;      // how many
    std::vector<double> rest;   // an x, padded, in which every speed decays
    std::vector<double> state;  // q and v, so that a result can be turned into torques after the robot has moved
    // Empty unless an impedance has been read: the acceleration that the robot has lately had beyond its commands, and
    // the part of it that comes from pushes which the impedances bear. The terms that follow expect x + pushed.
    std::vector<double> unplanned, pushed;

    void clear() {
        joints.clear();
        proposal = nullptr;
        last.clear();
        stopping = 0;
        limited = false;
        rest.clear();
        state.clear();
        unplanned.clear();
        pushed.clear();
        accelerations = 0;
    }
};

}  // namespace sot
