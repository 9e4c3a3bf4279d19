#define SOT_MODULE
#include "barrier.hpp"

namespace sot {

BarrierKernel::BarrierKernel(nb::handle interface) : RobotKernel(nb::object(interface[0])), methods(nb::object(interface[1])) {}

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

// The clearance and the Jacobian from Python. An override with as many entries as the built-in method keeps the rest
// of what the built-in geometry knows.
Block& BarrierKernel::sample(Attributes& limit, const Barrier& barrier, Sink& sink) {
    const Sample own(limit, "clearance", "the clearance");
    Block* block = own.columns == state.nv ? measure(limit, barrier, &own, sink) : nullptr;
    if (!block || entries != own.rows) {
        sides.clear();
        for (int i = 0; i < own.rows; ++i) sides.push_back({i, own.values[i], barely});
        return own.open(sink, own.columns);
    }
    change.resize(state.nv);
    for (int i = 0; i < block->rows; ++i) {
        const int entry = sides[i].entry;
        sides[i].clearance = own.values[entry];
        for (int j = 0; j < state.nv; ++j) {
            if (i == 0 || entry != sides[i - 1].entry) change[j] = own.row(entry)[j] - block->row(i)[j];
            if (!(std::abs(change[j]) < 1e-14)) block->row(i)[j] += change[j];
        }
    }
    return *block;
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
