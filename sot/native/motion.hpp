// What a stack whose first variables are accelerations tells the solver beside its rows.
#pragma once

#include <vector>

namespace sot {

// The vectors are empty in any other stack.
struct Motion {
    int accelerations = 0;      // how many of the variables, from the first, are accelerations
    std::vector<double> rest;   // an x, padded, that slows the robot down: the default damping pulls towards it
    std::vector<double> state;  // q and v, so that a result can be turned into torques after the robot has moved
};

}  // namespace sot
