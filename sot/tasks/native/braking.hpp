// How a task slows for its target, in a stack that limits acceleration or jerk.
#pragma once

#include <sot/gram.hpp>

#include "model/native/kernel.hpp"

namespace sot {

class Braking {
public:
    // `interface` is a `sot.tasks.base.Interface`.
    Braking(State& state, nb::handle interface);

    // Reads the limits, once a tick. Returns whether any are active.
    bool read(double dt);
    // Slows `use.pull`, which is `gains` times the error. `feed` is the feed-forward, and `units` is as in Block.
    void apply(const Use& use, int rows, const double* gains, const double* feed, const int* units);

private:
    void least(std::vector<Peer>& peers, std::vector<double>& limit) const;

    State& state;
    std::vector<Peer> acceleration_limits, jerk_limits;  // those of the solver that owns this kernel
    std::vector<double> acceleration, jerk;              // per variable, the least of the active limits; empty without any
    std::vector<double> work;
    Gram gram;
    double dt = 0;
};

}  // namespace sot
