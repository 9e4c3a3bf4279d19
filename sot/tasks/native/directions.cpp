// Where an axis points: gaze, axis alignment and the orientation cone.
#include "constraints/native/approach.hpp"
#include "model/native/chain.hpp"
#include "kernels.hpp"

namespace sot {

using namespace python;

namespace {

// A direction on the map of the sphere that keeps distances from a pole: its angle from the pole, times its bearing.
struct Bearing {
    // The columns of `chart` are the two axes of the map, then the pole.
    Bearing(const Matrix& chart, Vector direction) {
        const Vector local = chart.transposed() * direction;
        const double sine = std::hypot(local.x, local.y);
        angle = std::atan2(sine, local.z);
        const double x = sine > 0 ? local.x / sine : 1, y = sine > 0 ? local.y / sine : 0;
        const Vector out = x * chart.x + y * chart.y;
        away = local.z * out - sine * chart.z;
        // The map stretches without bound at the opposite pole, where every bearing is as good as another.
        const Vector around = (angle > 0 ? std::min(angle / sine, 10.0) : 1) * (x * chart.y - y * chart.x);
        place[0] = angle * x, place[1] = angle * y;
        gradient[0] = x * away - y * around, gradient[1] = y * away + x * around;
    }

    double angle, place[2];
    Vector away, gradient[2];  // of `angle` and `place`, with respect to the direction
};

Matrix read_chart(nb::handle owner) {
    return Matrix::columns_at(Array::vector(attribute(owner, SOT_NAME("_chart")), 9, owner, "the axis").data());
}

class PointingKernel final : public TaskKernel {
public:
    PointingKernel(nb::handle owner, const Frame& frame, const Frame* reference, bool at_point)
        : TaskKernel(owner), chain(state, frame, reference), at_point(at_point) {}

    void compute(nb::handle task, double dt, Sink& sink) override {
        const Vector target = read_vector(task, SOT_NAME("_target"), "target");
        const Array velocity = Feedback::velocity(task, 3);
        state.update();
        const Rigid eye = chain.tip(), root = chain.root();
        const Matrix chart = eye.rotation * read_chart(task);
        const Vector sight = at_point ? root * target - eye.origin : root.rotation * target;
        const double range = length(sight);
        const Vector direction = range > 1e-12 ? (1 / range) * sight : chart.z;
        const double parallax = at_point && range > 1e-12 ? 1 / range : 0;
        const Bearing bearing(chart, direction);

        Block& block = sink.open(2, state.nv);
        std::copy_n(bearing.place, 2, block.lower);
        feedback.apply(task, dt, block, 2, 2, &target.x, 3);
        std::fill_n(block.curvature, 2, 1.0);
        for (int i = 0; i < 2; ++i) {
            const Vector force = parallax * bearing.gradient[i], torque = cross(direction, bearing.gradient[i]);
            chain.add(block.matrix + i * block.stride, eye.origin, force, torque);
            if (velocity) block.lower[i] += dot(at_point ? force : torque, root.rotation * Vector::at(velocity.data()));
            block.upper[i] = block.lower[i];
        }
    }

private:
    Chain chain;
    bool at_point;
};

// One row keeps the angle. It says nothing of motion across its bearing, and has no bearing on the cone's own axis,
// so four more keep the octagon around the cone.
class ConeKernel final : public RobotKernel {
public:
    ConeKernel(nb::handle owner, const Frame& frame, const Frame* reference) : RobotKernel(owner), chain(state, frame, reference) {}

    void compute(nb::handle cone, double dt, Sink& sink) override {
        const Barrier barrier(cone, dt);
        const double limit = number(attribute(cone, SOT_NAME("_angle")));
        state.update();
        const Vector axis = chain.tip().rotation * read_vector(cone, SOT_NAME("_axis"), "axis");
        const Bearing bearing(chain.root().rotation * read_chart(cone), axis);

        Block& block = sink.open(5, state.nv);
        const auto row = [&](int i) { return block.matrix + i * block.stride; };
        chain.add(row(0), {0, 0, 0}, {0, 0, 0}, cross(bearing.away, axis));
        barrier.bound(block, 0, limit - bearing.angle, 1);
        const double half = std::sqrt(0.5), sides[4][2] = {{1, 0}, {half, half}, {0, 1}, {-half, half}};
        for (int i = 1; i <= 4; ++i) {
            const auto [x, y] = sides[i - 1];
            const double at = x * bearing.place[0] + y * bearing.place[1];
            chain.add(row(i), {0, 0, 0}, {0, 0, 0}, cross(axis, x * bearing.gradient[0] + y * bearing.gradient[1]));
            // From outside, the first row alone leads back.
            block.lower[i] = -barrier.towards(std::max(limit, bearing.angle) * (1 + 1e-3) + at, barrier.braking);
            block.upper[i] = barrier.towards(std::max(limit, bearing.angle) * (1 + 1e-3) - at, barrier.braking);
        }
    }

private:
    Chain chain;
};

}  // namespace

void bind_directions(nb::module_& module) {
    module.def(
        "pointing",
        [](nb::handle state, const Frame& frame, const Frame* reference, bool at_point) {
            return make_kernel<PointingKernel>(state, frame, reference, at_point);
        },
        nb::arg(), nb::arg(), nb::arg().none(), nb::arg());
    module.def(
        "cone",
        [](nb::handle state, const Frame& frame, const Frame* reference) { return make_kernel<ConeKernel>(state, frame, reference); },
        nb::arg(), nb::arg(), nb::arg().none());
}

}  // namespace sot
