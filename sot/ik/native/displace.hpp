// A move that takes no time: unlike `State::advance`, it is no command and leaves the velocity alone.
#pragma once

#include "model/native/state.hpp"

namespace sot {

// The configuration `step` away from `from`. It may overwrite `step`.
inline python::Array displaced(const State& state, const python::Array& from, const python::Array& step) {
    const double* q = state.checked(from, state.nq, "robot.q");
    if (!state.flat) return python::Array::vector(state.integrate_curved(state.model, from.object, step.object), state.nq, nb::none(), "the new configuration");
    for (int j = 0; j < state.nv; ++j) step[j] += q[j];
    return step;
}

}  // namespace sot
