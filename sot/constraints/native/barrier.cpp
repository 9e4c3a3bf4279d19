#define SOT_MODULE
#include "barrier.hpp"

namespace sot {

BarrierKernel::BarrierKernel(nb::handle interface)
    : Geometry(nb::object(interface[0])), rates(interface[3]), methods(nb::object(interface[1])), closing_rates(interface[2]) {}

void BarrierKernel::compute(Attributes& limit, double dt, Sink& sink) {
    Barrier barrier(limit, dt);
    const bool smooth = rates.read(state.nv) && !rates.jerk.empty();
    if (smooth) barrier.delay = delay(dt);
    Block& block = gradients(limit, barrier, sink);
    for (int i = 0; i < block.rows; ++i) {
        const Side& side = sides[i];
        const auto fastest = [&](double room) { return barrier.allowed(room, HUGE_VAL, barrier.braking); };
        const double room = side.clearance + side.spare;
        const bool two = side.opposite < HUGE_VAL;
        block.lower[i] = std::isnan(room) ? room : side.closing - fastest(two ? std::max(room, 0.0) : room);
        block.upper[i] = two ? fastest(std::max(side.clearance + side.opposite, 0.0)) : HUGE_VAL;
        block.curvature[i] = side.lever;
        if (smooth) slow(block, i, barrier);
    }
}

Block& BarrierKernel::gradients(Attributes& limit, const Barrier& barrier, Sink& sink) {
    sides.clear(), touches.clear();
    Block* measured = methods.overridden(limit) ? nullptr : measure(limit, barrier, nullptr, sink);
    return measured ? *measured : sample(limit, barrier, sink);
}

Block* BarrierKernel::survey(Attributes& limit, const Barrier& barrier, Sink& sink) noexcept {
    try {
        return &gradients(limit, barrier, sink);
    } catch (nb::python_error& error) {
        error.restore();
    } catch (const std::exception& error) {
        PyErr_SetString(PyExc_RuntimeError, error.what());
    }
    return nullptr;
}

// For any gradient, half the time that `slow` plans a stop to take is no more than this.
double BarrierKernel::delay(double dt) const {
    const Commands& last = state.commands();
    double slowing = 0, easing = 0;
    for (int j = 0; j < state.nv; ++j) slowing += std::pow(last.velocity[j] / rates.acceleration[j], 2), easing += std::pow(last.velocity[j] / rates.jerk[j], 2);
    return 2 * (std::sqrt(slowing) + std::sqrt(std::sqrt(easing))) + 4 * *std::max_element(last.lags.begin(), last.lags.end()) + dt;
}

// A braking curve begins with a step in the acceleration. So under jerk limits a row plans its stop as a joint does, with
// a quarter of the limits of a motion along its gradient. The rest is for the gradient's turning, which the plan does not
// see, and for other rows. A row that falls behind its plan asks for nearly all that the joints have.
void BarrierKernel::slow(Block& block, int row, const Barrier& barrier) const {
    const Side& side = sides[row];
    const double *gradient = block.row(row), dt = barrier.dt;
    double squares = 0, slowing = 0, easing = 0, utmost = 0, speed = side.closing, change = 0;
    for (int j = 0; j < state.nv; ++j) {
        squares += gradient[j] * gradient[j];
        slowing = std::max(slowing, std::abs(gradient[j]) / rates.acceleration[j]);
        easing = std::max(easing, std::abs(gradient[j]) / rates.jerk[j]);
        if (gradient[j] != 0) utmost += std::abs(gradient[j]) * rates.acceleration[j] * dt;
        speed -= gradient[j] * state.sent.velocity[j];
        change -= gradient[j] * state.sent.continued[j] * dt;
    }
    if (!(easing > 0 && squares > 0)) return;
    const double most = squares / slowing * dt, jerk = squares / easing * dt * dt;
    const auto fastest = [&](double sign, double room) {
        const Course now{0, sign * speed, sign * change};
        const Interval window{std::max(now.change - 0.75 * jerk, std::min(-0.9 * utmost, now.change)), now.change + 2 * jerk};
        const double allowed = furthest(Stop(most / 4, jerk / 4, barrier, barrier.braking), now, window, std::max(room, 0.0));
        return allowed < window.upper ? std::max(now.speed + allowed, 0.0) : HUGE_VAL;
    };
    block.lower[row] = std::max(block.lower[row], side.closing - fastest(1, side.clearance + side.spare));
    if (side.opposite < HUGE_VAL) block.upper[row] = std::min(block.upper[row], fastest(-1, side.clearance + side.opposite));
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
    sides.clear(), touches.clear();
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
