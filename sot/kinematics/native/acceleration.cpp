// Acceleration limits, as bounds on the velocity.
#include "approach.hpp"
#include "kernels.hpp"

namespace sot {

using namespace python;

namespace {

class AccelerationKernel final : public RobotKernel {
public:
    explicit AccelerationKernel(nb::handle owner) : RobotKernel(owner) {}

    void compute(nb::handle limits, double dt, Sink& sink) override {
        const int n = state.nv;
        if (!(dt > 0)) fail(limits, "the limits depend on the time step: call solve(dt=...)");
        const nb::object range = joint_limits.is_valid() ? joint_limits : attribute(limits, SOT_NAME("_model_limits"));
        const Approach approach(range, dt);
        const Array table = Array::view(attribute(range, SOT_NAME("_table")), range, "the limits");
        const Array limit = Array::view(attribute(limits, SOT_NAME("_limit")), limits, "the limit");
        if (table.size() != 4 * n || limit.size() != n) fail(limits, "the limits do not fit the robot");
        const bool ranged = PyObject_IsTrue(attribute(range, SOT_NAME("active")).ptr()) == 1;

        const double *q = state.position(), *v = state.velocity();
        Block& block = sink.open(n, n, true);
        for (int j = 0; j < n; ++j) {
            const double slowest = v[j] - limit[j] * dt, fastest = v[j] + limit[j] * dt;
            double down = HUGE_VAL, up = HUGE_VAL;
            if (ranged && state.coordinate[j] >= 0 && limit[j] < HUGE_VAL) {
                const double here = q[state.coordinate[j]];
                // Beyond the range, the way back is for the joint limits to demand.
                down = approach.towards(std::max(here - table[j], 0.0), limit[j]);
                up = approach.towards(std::max(table[n + j] - here, 0.0), limit[j]);
            }
            // A joint that is already too fast to stop brakes as hard as it may.
            block.lower[j] = std::min(std::max(-down, slowest), fastest);
            block.upper[j] = std::min(std::max(up, slowest), fastest);
        }
    }

    nb::object joint_limits;  // those of the solver that owns this kernel, if it has any
};

}  // namespace

void bind_acceleration(nb::module_& module) {
    module.def(
        "acceleration",
        [](nb::handle state, nb::object joint_limits) {
            nb::capsule capsule = make_kernel<AccelerationKernel>(state);
            auto* kernel = static_cast<AccelerationKernel*>(static_cast<Kernel*>(capsule.data()));
            if (!joint_limits.is_none()) kernel->joint_limits = std::move(joint_limits);
            return capsule;
        },
        nb::arg(), nb::arg().none());
}

}  // namespace sot
