// A wheel on a floor: its lowest point is at rest, in every direction that its rollers do not free.
#include "model/native/chain.hpp"
#include "kernels.hpp"

namespace sot {

using namespace python;

namespace {

class WheelKernel final : public TaskKernel {
public:
    WheelKernel(nb::handle owner, const Frame& frame, const Frame* floor, double radius, Vector axis, bool omni, double roller)
        : TaskKernel(owner), chain(state, frame, floor), radius(radius), axis(axis), omni(omni), roller(roller) {}

    void compute(nb::handle task, double dt, Sink& sink) override {
        const int rows = omni ? 2 : 3;
        const double height = number(attribute(task, SOT_NAME("_target")));
        const Array velocity = Feedback::velocity(task, rows);
        state.update();
        const Rigid hub = chain.tip(), floor = chain.root();
        const Vector up = floor.rotation.z, axle = hub.rotation * axis, ahead = cross(axle, up);
        if (length(ahead) < 1e-6) fail(task, "the wheel lies flat on the floor, so it has no lowest point");
        const Vector forward = (1 / length(ahead)) * ahead, side = cross(up, forward);
        const Vector contact = hub.origin - radius * cross(forward, axle);

        Block& block = sink.open(rows, state.nv);
        chain.add(block.matrix, contact, omni ? std::cos(roller) * forward + std::sin(roller) * side : forward);
        if (!omni) chain.add(block.matrix + block.stride, contact, side);
        chain.add(block.matrix + (rows - 1) * block.stride, contact, up);
        std::fill_n(block.lower, rows, 0.0);
        block.lower[rows - 1] = height - dot(up, contact - floor.origin);
        feedback.apply(task, dt, block, rows, rows, &height, 1);
        std::fill_n(block.curvature, rows, radius);
        for (int i = 0; i < rows; ++i) block.upper[i] = block.lower[i] += velocity ? velocity[i] : 0;
    }

private:
    Chain chain;
    double radius;
    Vector axis;
    bool omni;
    double roller;
};

}  // namespace

void bind_wheels(nb::module_& module) {
    module.def(
        "wheel",
        [](nb::handle state, const Frame& frame, const Frame* floor, double radius, nb::handle axis, nb::handle roller) {
            const Vector axle = Vector::at(Array::vector(axis, 3, nb::none(), "axis").data());
            const bool omni = !roller.is_none();
            return make_kernel<WheelKernel>(state, frame, floor, radius, axle, omni, omni ? number(roller) : 0.0);
        },
        nb::arg(), nb::arg(), nb::arg().none(), nb::arg(), nb::arg(), nb::arg().none());
}

}  // namespace sot
