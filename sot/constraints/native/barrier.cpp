#define SOT_MODULE
#include "barrier.hpp"

namespace sot {

BarrierKernel::BarrierKernel(nb::handle interface)
    : RobotKernel(nb::object(interface[0])), methods(nb::object(interface[1])), closing_rates(interface[2]) {}

void BarrierKernel::compute(Attributes& limit, double dt, Sink& sink) {
    const Barrier barrier(limit, dt);
    sides.clear();
    Block* measured = methods.overridden(limit) ? nullptr : measure(limit, barrier, nullptr, sink);
    Block& block = measured ? *measured : sample(limit, barrier, sink);
    for (int i = 0; i < block.rows; ++i) {
        const Side& side = sides[i];
        const auto fastest = [&](double room) { return barrier.allowed(room, HUGE_VAL, barrier.braking); };
        const double room = side.clearance + side.spare;
        const bool two = side.opposite < HUGE_VAL;
        block.lower[i] = std::isnan(room) ? room : side.closing - fastest(two ? std::max(room, 0.0) : room);
        block.upper[i] = two ? fastest(std::max(side.clearance + side.opposite, 0.0)) : HUGE_VAL;
        block.curvature[i] = side.lever;
    }
}

// The clearance and the Jacobian from Python. While the Jacobian is the built-in one, the override has only moved the
// limits, and the rest of what the built-in geometry knows still holds.
Block& BarrierKernel::sample(Attributes& limit, const Barrier& barrier, Sink& sink) {
    const Sample own(limit, "clearance", "the clearance");
    Block* block = own.columns == state.nv ? measure(limit, barrier, &own, sink) : nullptr;
    bool same = block && entries == own.rows;
    for (int i = 0; same && i < block->rows; ++i) {
        sides[i].clearance = own.values[sides[i].entry];
        same = (i > 0 && sides[i].entry == sides[i - 1].entry) || own.matches(sides[i].entry, block->row(i));
    }
    if (same) return *block;
    const python::PerRow closing(closing_rates(limit, own.values.object), own.rows, limit, "the closing rate");
    sides.clear();
    for (int i = 0; i < own.rows; ++i) sides.push_back({i, own.values[i], barely, 0, closing[i]});
    return own.open(sink, own.columns);
}

}  // namespace sot

NB_MODULE(_limits, module) {
    sot::python::start();
    nb::module_::import_("sot.model._state");
    sot::offer<sot::BarrierKernel, nb::handle>(module, "stage");
    sot::bind_joints(module);
    sot::bind_regions(module);
    sot::bind_collisions(module);
}
