#include "bending.hpp"

#include <numeric>

namespace sot {

using namespace python;

namespace {

// The motion of every point of a shape while the joints do not accelerate.
struct Carried {
    Vector origin, velocity, spin, drift, spin_drift;

    Vector velocity_at(Vector point) const { return velocity + cross(spin, point - origin); }
    Vector drift_at(Vector point) const { return drift + cross(spin_drift, point - origin) + cross(spin, cross(spin, point - origin)); }
};

}  // namespace

Bending::Bending(Body& body, nb::handle capsule) : body(body), keep(nb::borrow(capsule)), geometry(static_cast<Geometry&>(kernel_in(capsule))) {}

void Bending::survey(nb::handle barrier, const Barrier& horizon, Sheet& sheet) {
    if (!geometry.survey(settings.open(barrier), horizon, sheet)) throw nb::python_error();
    if (sheet.block.variables != body.nv)
        fail(barrier, "the Jacobian has " + std::to_string(sheet.block.variables) + " columns, but the robot has " + std::to_string(body.nv) + " variables");
}

void Bending::measure(nb::handle barrier, const Barrier& horizon, double response) {
    survey(barrier, horizon, now);
    body.update();  // the barrier's methods may have asked the body about another state
    sides = geometry.sides;
    bends.assign(sides.size(), 0.0);
    for (std::size_t i = 0; i < geometry.touches.size(); ++i) bends[i] = between(geometry.touches[i]);
    if (geometry.touches.empty() && !sides.empty()) difference(barrier, horizon, response);
}

// The normal turns with the shape that has a face there. Where that may be either, the worse of the two counts. A
// shape that bulges only adds to the distance.
double Bending::between(const Touch& touch) const {
    const auto carried = [&](const Touch::Shape& shape) -> Carried {
        if (!shape.link) return {shape.origin, shape.twist.at(shape.origin), shape.twist.angular, {0, 0, 0}, {0, 0, 0}};
        const FrameMotion m = body.motion(*shape.link);
        return {m.pose.origin, m.velocity, m.spin, m.drift, m.spin_drift};
    };
    const Carried a = carried(touch.first), b = carried(touch.second);
    const auto core = [](const Touch::Shape& shape) { return shape.round ? shape.origin : shape.core; };
    const Vector n = touch.normal, from = core(touch.first), to = core(touch.second);
    const Vector slide = b.velocity_at(to) - a.velocity_at(from);
    const double apart = dot(n, to - from), straight = dot(n, b.drift_at(to) - a.drift_at(from));
    const auto turning = [&](Vector rate) { return straight + 2 * dot(rate, slide) - apart * dot(rate, rate); };
    if (touch.first.round && touch.second.round && apart > 0) return turning((1 / apart) * (slide - dot(slide, n) * n));
    const double with_first = turning(cross(a.spin, n)), with_second = turning(cross(b.spin, n));
    if (touch.first.flat || touch.second.round) return with_first;
    return touch.second.flat || touch.first.round ? with_second : std::min(with_first, with_second);
}

// Any other barrier is asked again, a small step along the motion.
void Bending::difference(nb::handle barrier, const Barrier& horizon, double response) {
    State& robot = body.robot;
    const int nv = body.nv;
    const Array v(body.velocity(), nv), step({nv}), q = robot.q;
    const double speed = std::sqrt(std::inner_product(v.data(), v.data() + nv, v.data(), 0.0)), time = 1e-5 / speed;
    if (speed < 1e-9) return;
    for (int j = 0; j < nv; ++j) step[j] = time * v[j];
    const Array later = Array::vector(robot.integrate_curved(robot.model, q.object, step.object), robot.nq, barrier, "the next configuration");
    here.assign(q.data(), q.data() + robot.nq);
    struct Restore {
        const Array& q;
        const std::vector<double>& here;
        ~Restore() { std::copy_n(here.data(), std::min(npy_intp(here.size()), q.size()), q.data()); }
    };
    {
        const Restore restore{q, here};
        std::copy_n(later.data(), robot.nq, q.data());  // in place, as the user may hold the array
        survey(barrier, horizon, ahead);
    }
    body.update();
    const Block &first = now.block, &second = ahead.block;
    for (int i = 0; i < first.rows; ++i) {
        const int k = i < second.rows && second.ids[i] == first.ids[i] ? i : int(std::find(second.ids, second.ids + second.rows, first.ids[i]) - second.ids);
        if (k == second.rows) continue;
        // What moves by itself turns the gradient as much as the robot's motion changes its closing.
        double change = 2 * (sides[i].closing - geometry.sides[k].closing), squares = 0;
        for (int j = 0; j < nv; ++j) change += (second.row(k)[j] - first.row(i)[j]) * v[j], squares += std::pow(first.row(i)[j], 2);
        // A gradient that turns faster than the row reacts, as at a kink or on a cone's axis, has done so before that matters.
        const double most = response * (std::sqrt(squares) * speed + std::abs(sides[i].closing));
        if (std::isfinite(change + most)) bends[i] = std::clamp(change / time, -most, most);
    }
}

}  // namespace sot
