// The built-in tasks' geometry. Each kernel gives what `error()`, `jacobian()` and `_feed_forward()` of its Python class give.
#define SOT_MODULE
#include "model/native/sphere.hpp"
#include "quantities.hpp"
#include "stage.hpp"

using namespace sot;
using namespace sot::python;

namespace {

class FrameKernel final : public TaskKernel {
public:
    FrameKernel(nb::handle interface, const Frame& frame, const Frame& reference, bool linear, bool angular)
        : TaskKernel(interface), quantity(state, frame, reference, linear, angular || !linear) {}

private:
    Block* measure(Attributes& task, Sink& sink) override {
        quantity.read_target(task);
        target.resize(12);
        std::memcpy(target.data(), &quantity.target, sizeof(Rigid));
        state.update();
        Block& block = sink.open(quantity.rows, state.nv);
        quantity.measure(block, true);
        return &block;
    }

    void lead(nb::handle task, nb::handle velocity, double* out, int rows) override {
        TaskKernel::lead(task, velocity, out, rows);
        if (quantity.angular) (quantity.rate.transposed() * Vector::at(out + rows - 3)).store(out + rows - 3);
    }

    FrameQuantity quantity;
};

class CentreKernel final : public TaskKernel {
public:
    explicit CentreKernel(nb::handle interface) : TaskKernel(interface) { state.update(true); }

private:
    Block* measure(Attributes& task, Sink& sink) override {
        const Vector point = read_vector(SOT_SETTING(task, "target"), task, "target");
        target = {point.x, point.y, point.z};
        state.update(true);
        Block& block = sink.open(3, state.nv);
        (point - Vector::at(state.centre)).store(block.lower);
        for (int j = 0; j < state.nv; ++j) Vector::at(state.centre_jacobian + 3 * j).store(block.matrix + j, block.stride);
        return &block;
    }
};

class PostureKernel final : public TaskKernel {
public:
    PostureKernel(nb::handle interface, int base) : TaskKernel(interface), base(std::clamp(base, 0, state.nv)) {}

private:
    Block* measure(Attributes& task, Sink& sink) override {
        const Array wanted = Array::vector(SOT_SETTING(task, "target"), state.nq, task, "target");
        target.assign(wanted.data(), wanted.data() + state.nq);
        return &measure_posture(state, task, wanted, base, state.nv, sink);
    }

    void lead(nb::handle task, nb::handle velocity, double* out, int rows) override {
        std::copy_n(Array::vector(velocity, state.nv, task, "velocity").data() + base, rows, out);
    }

    int base;
};

class PointingKernel final : public TaskKernel {
public:
    PointingKernel(nb::handle interface, const Frame& frame, const Frame& reference, nb::handle axis, bool at_point)
        : TaskKernel(interface), chain(state, frame, reference), at_point(at_point),
          own_chart(chart_around(read_vector(axis, nb::none(), "axis"))) {}

private:
    Block* measure(Attributes& task, Sink& sink) override {
        const Vector wanted = read_vector(SOT_SETTING(task, "target"), task, "target");
        target = {wanted.x, wanted.y, wanted.z}, lever = 1;
        state.update();
        const Rigid eye = chain.tip(), root = chain.root();
        const Matrix chart = eye.rotation * own_chart;
        const Vector sight = at_point ? root * wanted - eye.origin : root.rotation * wanted;
        const double range = length(sight);
        const Vector direction = range > 1e-12 ? (1 / range) * sight : chart.z;
        const double parallax = at_point && range > 1e-12 ? 1 / range : 0;
        const Bearing bearing(chart, direction);

        Block& block = sink.open(2, state.nv);
        for (int i = 0; i < 2; ++i) {
            const Vector force = parallax * bearing.gradient[i], torque = cross(direction, bearing.gradient[i]);
            block.lower[i] = bearing.place[i];
            chain.add(block.row(i), eye.origin, force, torque);
            slopes[i] = root.rotation.transposed() * (at_point ? force : torque);
        }
        return &block;
    }

    void lead(nb::handle task, nb::handle velocity, double* out, int) override {
        for (int i = 0; i < 2; ++i) out[i] = dot(slopes[i], read_vector(velocity, task, "velocity"));
    }

    Chain chain;
    bool at_point;
    Matrix own_chart;
    Vector slopes[2];  // of the error, with respect to the target's motion
};

class DistanceKernel final : public TaskKernel {
public:
    DistanceKernel(nb::handle interface, const Frame& frame, const Frame& other) : TaskKernel(interface), chain(state, frame, other) {}

private:
    Block* measure(Attributes& task, Sink& sink) override {
        target = {number(SOT_SETTING(task, "target"))};
        state.update();
        const Separation now(chain);
        Block& block = sink.open(1, state.nv);
        lever = chain.add(block.matrix, now.point, now.direction) + barely;
        block.lower[0] = target[0] - now.distance;
        return &block;
    }

    Chain chain;
};

// A wheel on a floor: its lowest point is at rest, in every direction that its rollers do not free.
class WheelKernel final : public TaskKernel {
public:
    WheelKernel(nb::handle interface, const Frame& frame, const Frame& floor, double radius, nb::handle axis, bool omni, double roller)
        : TaskKernel(interface), chain(state, frame, floor), radius(radius), axis(read_vector(axis, nb::none(), "axis")), omni(omni),
          roller(roller) {}

private:
    Block* measure(Attributes& task, Sink& sink) override {
        target = {number(SOT_SETTING(task, "target"))}, lever = radius;
        state.update();
        const Rigid hub = chain.tip(), floor = chain.root();
        const Vector up = floor.rotation.z, axle = hub.rotation * axis, ahead = cross(axle, up);
        if (length(ahead) < 1e-6) fail(task, "the wheel lies flat on the floor, so it has no lowest point");
        const Vector forward = (1 / length(ahead)) * ahead, side = cross(up, forward);
        const Vector contact = hub.origin - radius * cross(forward, axle);

        Block& block = sink.open(omni ? 2 : 3, state.nv);
        chain.add(block.row(0), contact, std::cos(roller) * forward + std::sin(roller) * side);
        if (!omni) chain.add(block.row(1), contact, side);
        chain.add(block.row(block.rows - 1), contact, up);
        std::fill_n(block.lower, block.rows, 0.0);
        block.lower[block.rows - 1] = target[0] - dot(up, contact - floor.origin);
        return &block;
    }

    Chain chain;
    double radius;
    Vector axis;
    bool omni;
    double roller;
};

}  // namespace

NB_MODULE(_kernels, module) {
    start();
    nb::module_::import_("sot.model._state");
    offer<TaskKernel, nb::handle>(module, "stage");
    offer<FrameKernel, nb::handle, Frame, Frame, bool, bool>(module, "frame");
    offer<CentreKernel, nb::handle>(module, "centre");
    offer<PostureKernel, nb::handle, int>(module, "posture");
    offer<PointingKernel, nb::handle, Frame, Frame, nb::handle, bool>(module, "pointing");
    offer<DistanceKernel, nb::handle, Frame, Frame>(module, "distance");
    offer<WheelKernel, nb::handle, Frame, Frame, double, nb::handle, bool, double>(module, "wheel");
}
