// Acceleration limits, as bounds on the velocity.
#include <numeric>

#include "approach.hpp"
#include "tasks/native/kernels.hpp"

namespace sot {

using namespace python;

namespace {

class AccelerationKernel final : public RobotKernel {
public:
    explicit AccelerationKernel(nb::handle owner) : RobotKernel(owner), all(state.nv) { std::iota(all.begin(), all.end(), 0); }

    void compute(nb::handle limits, double dt, Sink& sink) override {
        const int n = state.nv;
        if (!(dt > 0)) fail(limits, "the limits depend on the time step: call solve(dt=...)");
        const Array limit = Array::view(attribute(limits, SOT_NAME("_limit")), limits, "the limit");
        if (limit.size() != n) fail(limits, "the limits do not fit the robot");

        Block& block = sink.open(n, n, true);
        std::fill_n(block.lower, n, -HUGE_VAL);
        std::fill_n(block.upper, n, HUGE_VAL);
        if (ranges.empty()) brake(attribute(limits, SOT_NAME("_model_limits")), all, limit, dt, block);
        for (const Range& range : ranges)
            if (std::all_of(range.gates.begin(), range.gates.end(), is_active)) brake(range.limits, range.variables, limit, dt, block);

        // A joint that is already too fast to stop brakes as hard as it may.
        const double* v = state.velocity();
        for (int j = 0; j < n; ++j) {
            const double slowest = v[j] - limit[j] * dt, fastest = v[j] + limit[j] * dt;
            block.lower[j] = std::min(std::max(block.lower[j], slowest), fastest);
            block.upper[j] = std::min(std::max(block.upper[j], slowest), fastest);
        }
    }

    void brake_for(nb::handle limits, nb::handle gates, nb::handle variables) {
        Range range{nb::borrow(limits), {}, {}};
        for (nb::handle gate : gates) range.gates.push_back(nb::borrow(gate));
        for (nb::handle variable : variables) range.variables.push_back(all.at(nb::cast<int>(variable)));
        ranges.push_back(std::move(range));
    }

private:
    struct Range {
        nb::object limits;
        std::vector<nb::object> gates;  // the range binds while all of these are active
        std::vector<int> variables;
    };

    void brake(nb::handle range, const std::vector<int>& variables, const Array& limit, double dt, Block& block) {
        const int n = state.nv;
        const Approach approach(range, dt);
        const Array table = Array::view(attribute(range, SOT_NAME("_table")), range, "the limits");
        if (table.size() != 4 * n) fail(range, "the limits do not fit the robot");
        const double* q = state.position();
        for (const int j : variables) {
            if (state.coordinate[j] < 0 || limit[j] == HUGE_VAL) continue;
            const double here = q[state.coordinate[j]];
            // Beyond the range, the way back is for the joint limits to demand.
            block.lower[j] = std::max(block.lower[j], -approach.towards(std::max(here - table[j], 0.0), limit[j]));
            block.upper[j] = std::min(block.upper[j], approach.towards(std::max(table[n + j] - here, 0.0), limit[j]));
        }
    }

    std::vector<int> all;
    std::vector<Range> ranges;  // those of the solver that owns this kernel
};

}  // namespace

void bind_acceleration(nb::module_& module) {
    module.def("acceleration", [](nb::handle state, nb::list ranges) {
        nb::capsule capsule = make_kernel<AccelerationKernel>(state);
        auto* kernel = static_cast<AccelerationKernel*>(static_cast<Kernel*>(capsule.data()));
        for (nb::handle range : ranges) kernel->brake_for(nb::object(range[0]), nb::object(range[1]), nb::object(range[2]));
        return capsule;
    });
}

}  // namespace sot
