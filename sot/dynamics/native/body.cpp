#include "body.hpp"

namespace sot {

using namespace python;

namespace {

const double* spatial(State& state, const char* name, int joint) {
    const nb::object entry = state.data.attr(name)[nb::int_(joint)];
    state.views.attr("append")(entry);
    return state.live(entry.attr("vector"), 6);
}

}  // namespace

Body::Body(nb::handle given, nb::handle scratch, int size, int base)
    : robot(nb::cast<State&>(given)), own(nb::cast<State&>(scratch)), nv(robot.nv), size(size), base(base),
      state(robot.nq + nv), keep(nb::make_tuple(given, scratch)), q({robot.nq}), v({nv}) {
    if (!own.model.is(robot.model) || size < nv || base < 0 || base > nv) fail(nb::none(), "the body does not fit the robot");
    const nb::module_ pin = nb::module_::import_("pinocchio");
    crba = pin.attr("crba");
    convention = pin.attr("Convention").attr("WORLD");  // which also leaves the Jacobians and the centroidal map
    nonlinear_effects = pin.attr("nonLinearEffects");
    inertia = own.live(own.data.attr("M"), npy_intp(nv) * nv);
    bias = own.live(own.data.attr("nle"), nv);
    centroidal = own.live(own.data.attr("Ag"), 6 * nv);
    for (int joint = 0; joint < own.joints; ++joint) {
        velocities.push_back(spatial(own, "v", joint));
        accelerations.push_back(spatial(own, "a_gf", joint));
        if (joint && nb::cast<int>(own.model.attr("parents")[nb::int_(joint)]) == 0)
            roots.emplace_back(joint, spatial(own, "f", joint));
    }
    masses = own.data.attr("mass");
    forces.resize(std::size_t(nv) * size);
}

void Body::update(const double* position, const double* speed) {
    const std::size_t q_bytes = sizeof(double) * robot.nq, v_bytes = sizeof(double) * nv;
    if (current && !std::memcmp(position, state.data(), q_bytes) && !std::memcmp(speed, velocity(), v_bytes)) return;
    current = have_forces = false;
    for (double* to : {state.data(), q.data()}) std::memcpy(to, position, q_bytes);
    for (double* to : {state.data() + robot.nq, v.data()}) std::memcpy(to, speed, v_bytes);
    PyObject* arguments[] = {own.model.ptr(), own.data.ptr(), q.object.ptr(), convention.ptr()};
    checked(PyObject_Vectorcall(crba.ptr(), arguments, 4, nullptr));
    arguments[3] = v.object.ptr();
    checked(PyObject_Vectorcall(nonlinear_effects.ptr(), arguments, 4, nullptr));
    mass = number(masses[nb::int_(0)]);
    current = true;
    ++updates;
}

FrameMotion Body::motion(const Frame& frame) const {
    const int j = frame.joint;
    const Matrix rotation = Matrix::columns_at(own.rotations[j]);
    FrameMotion m{Rigid::of(own.place(frame))};
    const Vector arm = m.pose.origin - Vector::at(own.translations[j]);
    m.spin = rotation * Vector::at(velocities[j] + 3);
    m.velocity = rotation * Vector::at(velocities[j]) + cross(m.spin, arm);
    m.spin_drift = rotation * Vector::at(accelerations[j] + 3);
    m.drift = rotation * Vector::at(accelerations[j]) - lift() + cross(m.spin_drift, arm) +
              cross(m.spin, m.velocity);
    return m;
}

void Body::add_jacobian(const Frame& frame, Vector point, const Matrix& into, double sign, double* linear,
                        double* angular, int stride) const {
    for (std::size_t k = 0; k < frame.columns.size(); ++k) {
        const double* twist = own.jacobian + 6 * frame.columns[k];
        const Vector spin = sign * Vector::at(twist + 3);
        if (linear) (into * (sign * Vector::at(twist) + cross(spin, point))).add_to(linear + frame.variables[k], stride);
        if (angular) (into * spin).add_to(angular + frame.variables[k], stride);
    }
}

Twist Body::momentum() const {
    Twist total;
    for (int j = 0; j < nv; ++j) {
        total.linear = total.linear + velocity()[j] * Vector::at(centroidal + 6 * j);
        total.angular = total.angular + velocity()[j] * Vector::at(centroidal + 6 * j + 3);
    }
    return total;
}

// The forces through the roots also carry the weight, which has no moment about the centre of mass.
Twist Body::momentum_drift() const {
    Twist total{-mass * lift()};
    for (const auto& [joint, wrench] : roots) {
        const Matrix rotation = Matrix::columns_at(own.rotations[joint]);
        const Vector force = rotation * Vector::at(wrench), arm = Vector::at(own.translations[joint]) - Vector::at(own.centre);
        total.linear = total.linear + force;
        total.angular = total.angular + rotation * Vector::at(wrench + 3) + cross(arm, force);
    }
    return total;
}

const double* Body::force_row(int row) {
    if (!std::exchange(have_forces, true)) {
        for (int i = 0; i < nv; ++i) {
            double* out = forces.data() + std::size_t(i) * size;
            std::fill(std::copy_n(inertia + std::size_t(i) * nv, nv, out), out + size, 0.0);
        }
        for (const Contact& contact : contacts) {
            const Rigid pose = Rigid::of(own.place(contact.frame));
            for (int c = 0; c < contact.size; ++c) {
                const Vector force = pose.rotation * Vector::at(contact.basis[c]);
                const Vector moment = pose.rotation * Vector::at(contact.basis[c] + 3) + cross(pose.origin, force);
                for (std::size_t k = 0; k < contact.frame.columns.size(); ++k) {
                    const double* twist = own.jacobian + 6 * contact.frame.columns[k];
                    forces[std::size_t(contact.frame.variables[k]) * size + contact.first + c] -=
                        dot(Vector::at(twist), force) + dot(Vector::at(twist + 3), moment);
                }
            }
        }
    }
    return forces.data() + std::size_t(row) * size;
}

}  // namespace sot
