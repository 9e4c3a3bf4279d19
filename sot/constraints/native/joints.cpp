// The joints' ranges, speeds and accelerations, as bounds on the velocity.
#include <nanobind/stl/vector.h>

#include <functional>

#include "barrier.hpp"
#include "ranges.hpp"

namespace sot {

using namespace python;

namespace {

class LimitsKernel final : public RobotKernel {
public:
    explicit LimitsKernel(nb::handle owner) : RobotKernel(owner) {}

    void compute(Attributes& limits, double dt, Sink& sink) override {
        const Approach approach(limits, dt);
        const int n = state.nv;
        const Ranges ranges(limits, n);
        const double *lower = ranges.lower.data(), *upper = ranges.upper.data(), *speed = ranges.speed.data(), *braking = ranges.braking.data();
        const double* q = state.position();
        Block& block = sink.open(n, n, true);
        for (int j = 0; j < n; ++j) {
            double down = speed[j], up = speed[j];
            if (state.coordinate[j] >= 0) {
                const double here = q[state.coordinate[j]];
                down = approach.allowed(here - lower[j], speed[j], braking[j]);
                up = approach.allowed(upper[j] - here, speed[j], braking[j]);
                // The way back into a narrow range must not be faster than its other end allows.
                if (up < -down) (up < 0 ? up : down) = -(up < 0 ? down : up);
            }
            block.lower[j] = -down;
            block.upper[j] = up;
        }
    }
};

class AccelerationKernel final : public RobotKernel {
public:
    AccelerationKernel(nb::handle owner, nb::list given) : RobotKernel(owner) {
        for (nb::handle entry : given) {
            Range& range = ranges.emplace_back(Range{Peer(nb::object(entry[0])), {}, nb::cast<std::vector<int>>(entry[2])});
            for (nb::handle gate : entry[1]) range.gates.push_back(gate);
        }
    }

    void compute(Attributes& limits, double dt, Sink& sink) override {
        const int n = state.nv;
        if (!(dt > 0)) fail(limits, "the limits depend on the time step: call solve(dt=...)");
        const Array limit = per_joint(SOT_SETTING(limits, "limit"), n, limits);
        Block& block = sink.open(n, n, true);
        std::fill_n(block.lower, n, -HUGE_VAL);
        std::fill_n(block.upper, n, HUGE_VAL);
        for (auto& [range, gates, variables] : ranges)
            if (std::all_of(gates.begin(), gates.end(), std::mem_fn(&Peer::active))) brake(range.read(), variables, limit, dt, block);

        // A joint that is already too fast to stop brakes as hard as it may.
        const double* v = state.velocity();
        for (int j = 0; j < n; ++j) {
            const double slowest = v[j] - limit[j] * dt, fastest = v[j] + limit[j] * dt;
            block.lower[j] = std::min(std::max(block.lower[j], slowest), fastest);
            block.upper[j] = std::min(std::max(block.upper[j], slowest), fastest);
        }
    }

private:
    struct Range {
        Peer limits;              // a `JointLimits` to brake for
        std::vector<Peer> gates;  // it binds while all of these are active
        std::vector<int> variables;
    };

    void brake(Attributes& limits, const std::vector<int>& variables, const Array& limit, double dt, Block& block) {
        const Approach approach(limits, dt);
        const Ranges range(limits, state.nv);
        const double* q = state.position();
        for (const int j : variables) {
            if (state.coordinate.at(j) < 0 || limit[j] == HUGE_VAL) continue;
            const double here = q[state.coordinate[j]];
            // Beyond the range, the way back is for the joint limits to demand.
            block.lower[j] = std::max(block.lower[j], -approach.towards(std::max(here - range.lower[j], 0.0), limit[j]));
            block.upper[j] = std::min(block.upper[j], approach.towards(std::max(range.upper[j] - here, 0.0), limit[j]));
        }
    }

    std::vector<Range> ranges;  // those of the solver that owns this kernel
};

}  // namespace

void bind_joints(nb::module_& module) {
    offer<LimitsKernel, nb::handle>(module, "limits");
    offer<AccelerationKernel, nb::handle, nb::list>(module, "acceleration");
}

}  // namespace sot
