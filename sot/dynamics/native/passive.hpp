// What acts on the joints besides the motors, the contacts and gravity: dampers, springs, dry friction and known loads.
#pragma once

#include "model/native/chain.hpp"

namespace sot {

// On one variable, on a ball joint's three, or on a free joint's six. `at` is its first entry of q.
struct Spring {
    int variable, at, size;
    double stiffness;
};

// Along the world's axes, about the frame's origin.
struct Load {
    Frame frame;
    Vector force, moment;
};

struct Passive {
    std::vector<Spring> springs;
    std::vector<double> rest;  // the q at which no spring pulls
    std::vector<Load> loads;
    double friction_share = 0, friction_speed = 1;

    // Per variable, what a motor must add to cancel them all. `state` has its placements and Jacobians at q.
    void cancel(const State& state, const double* q, const double* v, double* out) const {
        const auto damping = of_model(state, SOT_NAME("damping"), "model.damping");
        for (int j = 0; j < state.nv; ++j) out[j] = damping[j] * v[j];
        if (friction_share > 0) {
            // This sign of v has no slope at rest, so it neither amplifies noise there nor takes away damping.
            const auto friction = of_model(state, SOT_NAME("friction"), "model.friction");
            for (int j = 0; j < state.nv; ++j)
                out[j] += friction_share * friction[j] * v[j] * std::abs(v[j]) / (v[j] * v[j] + friction_speed * friction_speed);
        }
        for (const Spring& spring : springs) stretch(spring, q + spring.at, rest.data() + spring.at, out + spring.variable);
        for (const Load& load : loads)
            state.each_column(load.frame, 0, state.place(load.frame).origin, [&](int j, Vector speed, Vector spin) {
                out[j] -= dot(speed, load.force) + dot(spin, load.moment);
            });
    }

private:
    static python::Array of_model(const State& state, PyObject* name, const char* what) {
        return python::Array::vector(python::attribute(state.model, name), state.nv, nb::none(), what);
    }

    static Matrix rotation(const double* quaternion) {
        const Vector axis = Vector::at(quaternion);
        const auto turned = [&](Vector u) { return u + 2 * cross(axis, cross(axis, u) + quaternion[3] * u); };
        return {turned({1, 0, 0}), turned({0, 1, 0}), turned({0, 0, 1})};
    }

    static void stretch(const Spring& spring, const double* q, const double* rest, double* out) {
        if (spring.size == 1) {
            *out += spring.stiffness * (*q - *rest);
            return;
        }
        const int turn = spring.size - 3;
        const Matrix now = rotation(q + turn);
        if (turn) (spring.stiffness * (now.transposed() * (Vector::at(q) - Vector::at(rest)))).add_to(out, 1);
        (spring.stiffness * logarithm(rotation(rest + turn).transposed() * now)).add_to(out + turn, 1);
    }
};

}  // namespace sot
