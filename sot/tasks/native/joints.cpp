// The posture task and the joint limits.
#include "constraints/native/approach.hpp"
#include "kernels.hpp"

namespace sot {

using namespace python;

namespace {

class PostureKernel final : public TaskKernel {
public:
    PostureKernel(nb::handle owner, int first) : TaskKernel(owner), first(first) {
        if (first < 0 || first >= state.nv) fail(nb::none(), "a posture needs a joint beside the base");
        feedback.curved = false;
        for (int j = first; j < state.nv; ++j) flat &= state.coordinate[j] >= 0;
    }

    void compute(nb::handle task, double dt, Sink& sink) override {
        const int rows = state.nv - first;
        const Array target = Array::vector(attribute(task, SOT_NAME("_target")), state.nq, task, "target");
        const Array velocity = Feedback::velocity(task, state.nv);
        const double* q = state.position();
        Block& block = sink.open(rows, state.nv, true);
        if (flat) {
            for (int i = 0; i < rows; ++i) block.lower[i] = target[state.coordinate[first + i]] - q[state.coordinate[first + i]];
        } else {
            const nb::object error = state.difference_curved(state.model, state.q.object, target.object);
            std::copy_n(Array::vector(error, state.nv, task, "the error").data() + first, rows, block.lower);
        }
        feedback.apply(task, dt, block, rows, rows, target.data(), state.nq);
        for (int i = 0; i < rows; ++i) {
            block.units[i] = first + i;
            block.upper[i] = block.lower[i] += velocity ? velocity[first + i] : 0;
        }
    }

private:
    int first;
    bool flat = true;
};

class LimitsKernel final : public RobotKernel {
public:
    explicit LimitsKernel(nb::handle owner) : RobotKernel(owner) {}

    void compute(nb::handle limits, double dt, Sink& sink) override {
        const Approach approach(limits, dt);
        const int n = state.nv;
        const Array table = Array::view(attribute(limits, SOT_NAME("_table")), limits, "the limits");
        if (table.size() != 4 * n) fail(limits, "the limits do not fit the robot");
        const double *lower = table.data(), *upper = lower + n, *speed = upper + n, *braking = speed + n;

        const double* q = state.position();
        Block& block = sink.open(n, n, true);
        for (int j = 0; j < n; ++j) {
            if (!(lower[j] <= upper[j] && speed[j] >= 0 && braking[j] > 0)) limits.attr("_check")();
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

}  // namespace

void bind_joints(nb::module_& module) {
    module.def("posture", [](nb::handle state, int first) { return make_kernel<PostureKernel>(state, first); });
    module.def("limits", [](nb::handle state) { return make_kernel<LimitsKernel>(state); });
}

}  // namespace sot
