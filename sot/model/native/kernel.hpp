// What the kernels of a robot's terms start from.
#pragma once

#include "algebra/native/methods.hpp"
#include "chain.hpp"

namespace sot {

// Another term or an obstacle, which a kernel keeps and reads.
struct Peer {
    Peer(nb::handle object) : object(nb::borrow(object)) {}
    Attributes& read() { return attributes.open(object); }
    bool active() { return python::truth(read().get(SOT_NAME("active"))); }

    nb::object object;
    Attributes attributes;
};

class RobotKernel : public Kernel {
protected:
    explicit RobotKernel(nb::handle owner) : keep(nb::borrow(owner)), state(nb::cast<State&>(owner)) {}

    nb::object keep;
    State& state;
};

}  // namespace sot
