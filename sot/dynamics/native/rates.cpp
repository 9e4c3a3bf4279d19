// A limit on the change of each torque from one command to the next.
#include <nanobind/stl/vector.h>

#include <numeric>

#include "constraints/native/ranges.hpp"
#include "motors.hpp"

namespace sot {

using namespace python;

namespace {

// Keeps the torque's matrix at the body's state, with the offset as a last column.
void keep_rows(Body& body) {
    Commanded& last = body.commanded;
    last.rows.resize(std::size_t(body.nv - body.base) * (body.size + 1));
    auto out = last.rows.begin();
    for (int j = body.base; j < body.nv; ++j) out = std::copy_n(body.force_row(j), body.size, out), *out++ = body.bias[j];
    last.rows_state = body.state;
}

// Brings `torque` up to the latest answer. It may leave the body at that answer's state.
void recall(Body& body) {
    Commanded& last = body.commanded;
    last.catch_up();
    if (std::exchange(last.known, last.answer.count) == last.answer.count) return;
    if (last.rows_state != last.answered) {
        const double *q = last.answered.data(), *v = q + body.robot.nq;
        body.update(q, v, v + body.nv);
        keep_rows(body);
    }
    last.torque.resize(body.nv - body.base);
    const double* row = last.rows.data();
    for (double& torque : last.torque) torque = std::inner_product(row, row + body.size, last.answer.x.data(), row[body.size]), row += body.size + 1;
}

class RateKernel final : public BodyKernel {
public:
    explicit RateKernel(nb::handle owner) : BodyKernel(owner) {}

    void compute(Attributes& leaf, double dt, Sink& sink) override {
        if (!(dt > 0)) fail(leaf, "it needs the length of the tick: call solve(dt=...)");
        const int first = body.base, rows = body.nv - first;
        const Array limit = per_joint(SOT_SETTING(leaf, "limit"), rows, leaf);
        for (int i = 0; i < rows; ++i)  // it can be edited in place
            if (!(limit[i] > 0)) fail(leaf, "the joint '" + text(leaf.attr("row_name")(i)) + "' needs a limit above 0");
        Commanded& last = body.commanded;
        recall(body);
        last.ramps.resize(rows);
        if (last.torque.empty()) {
            const Array holding = Array::vector(leaf.attr("_holding_torque")(), rows, leaf, "the torque that holds the robot");
            from.assign(holding.data(), holding.data() + rows);
        } else {
            if (asked + 1 == last.answer.count) watch(limit);
            from = last.torque;
        }
        asked = last.answer.count;
        refresh();
        keep_rows(body);
        Block& block = sink.open(rows, body.size);
        for (int i = 0; i < rows; ++i) {
            std::copy_n(body.force_row(first + i), body.size, block.row(i));
            block.drift[i] = -body.bias[first + i];
            block.lower[i] = block.drift[i] + from[i] - limit[i] * dt;
            block.upper[i] = block.drift[i] + from[i] + limit[i] * dt;
        }
    }

private:
    // A torque that has ramped one way for some time was asked for that long ago. Noise turns too often to count.
    void watch(const Array& limit) {
        Commanded& last = body.commanded;
        const double dt = last.answer.dt;
        for (std::size_t i = 0; i < from.size(); ++i) {
            const double change = last.torque[i] - from[i];
            double& ramp = last.ramps[i];
            ramp = std::abs(change) < 0.999 * limit[i] * dt ? 0 : (ramp * change > 0 ? ramp : 0) + std::copysign(dt, change);
            last.lag = std::max(last.lag, std::abs(ramp));
        }
    }

    std::vector<double> from;  // the torque that the last rows continued from,
    std::int64_t asked = -2;   // and the number of answers until then
};

// The torque, which may be empty, the ramps, the lag and the unplanned acceleration.
nb::tuple remembered(Body& body) {
    recall(body);
    return nb::make_tuple(body.commanded.torque, body.commanded.ramps, body.commanded.lag, body.commanded.unplanned);
}

void remember(Body& body, std::vector<double> torque, std::vector<double> ramps, double lag, std::vector<double> unplanned) {
    if (!torque.empty() && int(torque.size()) != body.nv - body.base) fail(nb::none(), "the torque does not fit the body");
    Commanded& last = body.commanded;
    last.catch_up();
    last.known = last.observed = last.answer.count += 2;  // no kernel takes it for the answer to its rows
    last.torque = std::move(torque), last.ramps = std::move(ramps), last.lag = lag, last.unplanned = std::move(unplanned);
}

}  // namespace

void bind_rates(nb::module_& module) {
    offer<RateKernel, nb::handle>(module, "rates");
    module.def("remembered", &remembered);
    module.def("remember", &remember, nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg("unplanned") = std::vector<double>());
}

}  // namespace sot
