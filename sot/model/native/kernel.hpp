// What the kernels of a robot's terms start from.
#pragma once

#include "algebra/native/methods.hpp"
#include "chain.hpp"

namespace sot {

inline bool is_active(const nb::object& term) { return PyObject_IsTrue(python::attribute(term, SOT_NAME("active")).ptr()) == 1; }

class RobotKernel : public Kernel {
protected:
    explicit RobotKernel(nb::handle owner) : keep(nb::borrow(owner)), state(nb::cast<State&>(owner)) {}

    nb::object keep;
    State& state;
};

}  // namespace sot
