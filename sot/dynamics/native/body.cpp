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
      state(robot.nq + 2 * nv), keep(nb::make_tuple(given, scratch)), q({robot.nq}), v({nv}) {
    if (!own.model.is(robot.model) || size < nv || base < 0 || base > nv) fail(nb::none(), "the body does not fit the robot");
    const nb::module_ pin = nb::module_::import_("pinocchio");
    crba = pin.attr("crba");
    convention = pin.attr("Convention").attr("WORLD");  // which also leaves the Jacobians and the centroidal map
    nonlinear_effects = pin.attr("nonLinearEffects");
    inertia = own.live(own.data.attr("M"), npy_intp(nv) * nv);
    rigid_bias = own.live(own.data.attr("nle"), nv);
    total_bias.resize(nv);
    bias = total_bias.data();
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

void Body::update(const double* position, const double* speed, const double* cancelled) {
    if (std::exchange(edits, robot.edits) != robot.edits) {
        current = false;
        for (Contact& contact : contacts) {  // a sole that was moved is held where it is now, and drags no foot along
            if (std::memcmp(&contact.offset, contact.frame.offset.get(), sizeof(Rigid)) ||
                std::memcmp(&contact.other_offset, contact.other.offset.get(), sizeof(Rigid)))
                contact.numbers().anchored = 0;
            contact.offset = *contact.frame.offset, contact.other_offset = *contact.other.offset;
        }
    }
    const bool same = current && !std::memcmp(position, state.data(), sizeof(double) * robot.nq) &&
                      !std::memcmp(speed, velocity(), sizeof(double) * nv);
    double* own_part = state.data() + robot.nq + nv;
    if (same && (cancelled ? !std::memcmp(cancelled, own_part, sizeof(double) * nv) : !recalled)) return;
    if (!same) compute(position, speed);
    current = false, recalled = cancelled;
    if (cancelled)
        std::copy_n(cancelled, nv, own_part);
    else
        passive.cancel(own, state.data(), velocity(), own_part);
    for (int j = 0; j < nv; ++j) total_bias[j] = rigid_bias[j] + own_part[j];
    current = true;
}

void Body::compute(const double* position, const double* speed) {
    const std::size_t q_bytes = sizeof(double) * robot.nq, v_bytes = sizeof(double) * nv;
    current = have_forces = false;
    for (double* to : {state.data(), q.data()}) std::memcpy(to, position, q_bytes);
    for (double* to : {state.data() + robot.nq, v.data()}) std::memcpy(to, speed, v_bytes);
    PyObject* arguments[] = {own.model.ptr(), own.data.ptr(), q.object.ptr(), convention.ptr()};
    checked(PyObject_Vectorcall(crba.ptr(), arguments, 4, nullptr));
    arguments[3] = v.object.ptr();
    checked(PyObject_Vectorcall(nonlinear_effects.ptr(), arguments, 4, nullptr));
    mass = number(masses[nb::int_(0)]);
    ++updates;
}

FrameMotion Body::motion(const Frame& frame) const {
    const int j = frame.joint;
    const auto [rotation, origin] = own.place(j);
    FrameMotion m{own.place(frame)};
    const Vector arm = m.pose.origin - origin;
    m.spin = rotation * Vector::at(velocities[j] + 3);
    m.velocity = rotation * Vector::at(velocities[j]) + cross(m.spin, arm);
    m.spin_drift = rotation * Vector::at(accelerations[j] + 3);
    m.drift = rotation * Vector::at(accelerations[j]) - lift() + cross(m.spin_drift, arm) +
              cross(m.spin, m.velocity);
    return m;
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
        const auto [rotation, origin] = own.place(joint);
        const Vector force = rotation * Vector::at(wrench), arm = origin - Vector::at(own.centre);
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
        for (const Contact& contact : contacts) add_forces(contact);
        for (const Contact& loop : loops) add_forces(loop);
        for (const Relation& relation : relations) {
            const Relation::Sample now = relation.at(robot, state.data(), velocity());
            for (int j = 0; j < nv; ++j) forces[std::size_t(j) * size + relation.variable] = -relation.scale * relation.entry(now, j);
        }
    }
    return forces.data() + std::size_t(row) * size;
}

void Body::add_forces(const Contact& contact) {
    const Matrix rotation = own.place(contact.frame).rotation;
    Twist wrenches[6];
    for (int c = 0; c < contact.size; ++c)
        wrenches[c] = {-1 * (rotation * Vector::at(contact.basis[c])), -1 * (rotation * Vector::at(contact.basis[c] + 3))};
    add_effects(contact, wrenches, contact.size, forces.data() + contact.first, size, 1);
}

// Each end of a loop takes the force at its own origin, so that a gap gives it no lever.
void Body::add_effects(const Contact& contact, const Twist* wrenches, int count, double* out, int per_variable, int per_wrench) const {
    const std::size_t shared = shared_columns(contact.frame, contact.other);
    Vector point = own.place(contact.frame).origin;
    // Through an entry that is only rounding, a task would try to spin a thin rod by pulling on its end.
    double noise[6], sign = 1;
    for (int k = 0; k < count; ++k)
        noise[k] = 1.6e-29 * (dot(wrenches[k].linear, wrenches[k].linear) * (1 + dot(point, point)) + dot(wrenches[k].angular, wrenches[k].angular));
    const auto add = [&](int j, Vector speed, Vector spin) {
        for (int k = 0; k < count; ++k) {
            const double entry = dot(speed, wrenches[k].linear) + dot(spin, wrenches[k].angular);
            out[std::size_t(j) * per_variable + k * per_wrench] += entry * entry > noise[k] ? sign * entry : 0;
        }
    };
    own.each_column(contact.frame, shared, point, add);
    if (contact.kind == Kind::loop) point = own.place(contact.other).origin;
    sign = -1;
    own.each_column(contact.other, shared, point, add);
}

}  // namespace sot
