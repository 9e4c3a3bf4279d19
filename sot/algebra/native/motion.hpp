// What a robot's terms tell the solver beside their rows.
#pragma once

#include <vector>

namespace sot {

struct Motion {
    struct Joint {
        int variable;
        double position, middle;  // the middle is that of its range
        bool wraps;               // a continuous joint, whose position is known up to whole turns
    };
    std::vector<Joint> joints;  // those that turn about one axis. Empty without a robot.

    // The rest is empty unless the first variables are accelerations.
    int accelerations = 0;      // how many
    std::vector<double> rest;   // an x, padded, in which every speed decays
    std::vector<double> state;  // q and v, so that a result can be turned into torques after the robot has moved

    void clear() {
        joints.clear();
        rest.clear();
        state.clear();
        accelerations = 0;
    }
};

}  // namespace sot
