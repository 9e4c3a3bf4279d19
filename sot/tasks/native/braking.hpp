// How a task slows for its target, in a stack that limits acceleration or jerk.
#pragma once

#include <sot/gram.hpp>

#include "model/native/rates.hpp"

namespace sot {

class Braking {
public:
    // `interface` is a `sot.tasks.base.Interface`.
    Braking(State& state, nb::handle interface);

    // Reads the limits, once a tick. Returns whether any are active.
    bool read(double dt);
    // Slows `use.pull`, which is `gains` times the error. A row whose gain is 0 is to stay at rest. `units` is as in Block.
    void apply(const Use& use, int rows, const double* gains, const int* units);

private:
    State& state;
    Rates limits;
    std::vector<double> work;
    Gram gram;
    bool active = false;
};

}  // namespace sot
