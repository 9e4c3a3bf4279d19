// What a robot's terms tell the solver beside their rows.
#pragma once

#include <vector>

namespace sot {

struct Motion {
    struct Joint {
        int variable;
        double position;
        bool wraps;   // a continuous joint, whose position is known up to whole turns
        bool upward;  // its range has at least as much room above the position as below
    };
    std::vector<Joint> joints;  // those that have a position of their own. Empty without a robot.

    // The rest is empty unless the first variables are accelerations.
    int accelerations = 0;      // how many
    std::vector<double> rest;   // an x, padded, in which every speed decays at `settling_rate`
    double settling_rate = 0;   // in 1/s
    std::vector<double> state;  // q and v, so that a result can be turned into torques after the robot has moved

    void clear() {
        joints.clear();
        rest.clear();
        state.clear();
        accelerations = 0;
    }
};

}  // namespace sot
