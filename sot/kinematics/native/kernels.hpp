// What the files of this module add to it.
#pragma once

#include "../../model/native/state.hpp"
#include "feedback.hpp"

namespace sot {

class RobotKernel : public Kernel {
protected:
    explicit RobotKernel(nb::handle owner) : keep(nb::borrow(owner)), state(nb::cast<State&>(owner)) {}

    nb::object keep;
    State& state;
};

void bind_frames(nb::module_& module);
void bind_joints(nb::module_& module);

}  // namespace sot
