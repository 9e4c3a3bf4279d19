#define SOT_MODULE
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include <sot/dense.hpp>

#include "body.hpp"

using namespace sot;
using namespace sot::python;

namespace {

Contact fitted(Body& body, Kind kind, const Frame& frame, const Frame* other, int first, nb::handle basis, nb::handle numbers) {
    const Array columns = Array::view(basis, nb::none(), "the basis");
    Contact contact{kind, frame, other ? *other : Frame{}, bool(other), first, int(columns.size() / 6), {},
                    Array::view(numbers, nb::none(), "the contact")};
    body.own.require(contact.frame), body.own.require(contact.other);
    const int size = kind == Kind::line ? 5 : kind == Kind::surface || (kind == Kind::loop && contact.size == 6) ? 6 : 3;
    if (contact.size != size || first < body.nv || first + size > body.size || contact.storage.size() * sizeof(double) != sizeof(ContactNumbers))
        fail(nb::none(), "the contact does not fit the body");
    std::memcpy(contact.basis, columns.data(), sizeof(double) * 6 * size);
    const nb::object parents = body.own.model.attr("parents");
    int& root = contact.root.joint = frame.joint;
    for (int end = contact.other.joint; root != end;) {
        int& later = root > end ? root : end;
        later = nb::cast<int>(parents[nb::int_(later)]);
    }
    return contact;
}

void add_contact(Body& body, int kind, const Frame& frame, const Frame* other, int first, nb::handle basis, nb::handle numbers) {
    body.contacts.push_back(fitted(body, Kind(kind), frame, other, first, basis, numbers));
}

void add_loop(Body& body, const Frame& frame, const Frame& other, int first, nb::handle basis, nb::handle numbers) {
    body.loops.push_back(fitted(body, Kind::loop, frame, &other, first, basis, numbers));
}

void add_relation(Body& body, int variable, double scale, std::vector<double> first, std::vector<double> second,
                  std::vector<double> polynomial, double first_origin, double second_origin, double stiffness, double damping) {
    if (variable < body.nv || variable >= body.size || int(first.size()) != body.nv || int(second.size()) != body.nv)
        fail(nb::none(), "the equality does not fit the body");
    body.relations.push_back({variable, scale, first, second, polynomial, first_origin, second_origin, stiffness, damping});
}

void set_springs(Body& body, const std::vector<std::tuple<int, int, int, double>>& springs, std::vector<double> rest) {
    std::vector<Spring> found;
    for (const auto& [variable, at, size, stiffness] : springs) {
        if ((size != 1 && size != 3 && size != 6) || variable < 0 || variable + size > body.nv || at < 0 ||
            at + size + (size > 1) > body.robot.nq || int(rest.size()) != body.robot.nq)
            fail(nb::none(), "the spring does not fit the body");
        found.push_back({variable, at, size, stiffness});
    }
    body.passive.springs = std::move(found), body.passive.rest = std::move(rest);
    body.forget();
}

void set_loads(Body& body, const std::vector<std::tuple<Frame, nb::object>>& loads) {
    std::vector<Load> found;
    for (const auto& [frame, given] : loads) {
        body.own.require(frame);
        const Array wrench = Array::vector(given, 6, nb::none(), "the load");
        found.push_back({frame, Vector::at(wrench.data()), Vector::at(wrench.data() + 3)});
    }
    body.passive.loads = std::move(found);
    body.forget();
}

void set_friction(Body& body, double share, double speed) {
    body.passive.friction_share = share, body.passive.friction_speed = speed;
    body.forget();
}

// `state` is an earlier `Body::state`, or None for the robot's present state.
void go_to(Body& body, nb::handle state) {
    if (state.is_none()) return body.update();
    const Array values = Array::vector(state, npy_intp(body.state.size()), nb::none(), "the state of this result");
    body.update(values.data(), values.data() + body.robot.nq, values.data() + body.robot.nq + body.nv);
}

SOT_HOT void sum_torques(const Body& body, const double* rows, const double* values, double* out) {
    for (int i = body.base; i < body.nv; ++i) {
        const double* row = rows + std::size_t(i) * body.size;
        double sums[8] = {body.bias[i]};  // several, so that they do not wait for each other
        int j = 0;
        for (; j + 8 <= body.size; j += 8)
            for (int k = 0; k < 8; ++k) sums[k] += row[j + k] * values[j + k];
        for (; j < body.size; ++j) sums[0] += row[j] * values[j];
        out[i - body.base] = ((sums[0] + sums[1]) + (sums[2] + sums[3])) + ((sums[4] + sums[5]) + (sums[6] + sums[7]));
    }
}

nb::object torque(Body& body, nb::handle given, nb::handle state) {
    const Array x = Array::vector(given, body.size, nb::none(), "x"), out({body.nv - body.base});
    go_to(body, state);
    sum_torques(body, body.force_row(0), x.data(), out.data());
    return out.object;
}

// At a constant acceleration, the configuration moves by the mean velocity.
void integrate(Body& body, nb::handle given, double dt) {
    const Array x = Array::vector(given, body.size, nb::none(), "x");
    const Array step = Array::reusing(body.robot.spare_step, body.nv), v = Array::reusing(body.robot.spare_speed, body.nv);
    const double* speed = body.robot.velocity();
    for (int j = 0; j < body.nv; ++j) v[j] = speed[j] + dt * x[j], step[j] = dt * (speed[j] + 0.5 * dt * x[j]);
    body.robot.advance(step, v, dt);
}

nb::tuple torque_terms(Body& body, nb::handle state) {
    go_to(body, state);
    const int rows = body.nv - body.base;
    const Array matrix({rows, body.size});
    std::copy_n(body.force_row(body.base), std::size_t(rows) * body.size, matrix.data());
    return nb::make_tuple(matrix.object, Array(body.bias + body.base, rows).object);
}

// The matrix and the offset of a frame's acceleration, and its rotation.
nb::tuple frame_terms(Body& body, const Frame& frame, nb::handle state) {
    body.own.require(frame);
    go_to(body, state);
    const FrameMotion motion = body.motion(frame);
    const Array matrix({6, body.size}), offset({6}), rotation({3, 3});
    std::fill_n(matrix.data(), 6 * body.size, 0.0);
    body.own.add_jacobian(frame, matrix.data(), matrix.data() + 3 * body.size, body.size);
    motion.drift.store(offset.data());
    motion.spin_drift.store(offset.data() + 3);
    const Matrix by_rows = motion.pose.rotation.transposed();
    std::copy_n(&by_rows.x.x, 9, rotation.data());
    return nb::make_tuple(matrix.object, offset.object, rotation.object);
}

// The matrix and the offset of the momentum's rate, and the momentum.
nb::tuple momentum_terms(Body& body, nb::handle state) {
    go_to(body, state);
    const Array matrix({6, body.size});
    for (int i = 0; i < 6; ++i)
        for (int j = 0; j < body.size; ++j) matrix[i * body.size + j] = j < body.nv ? body.centroidal[6 * j + i] : 0;
    const Twist drift = body.momentum_drift(), momentum = body.momentum();
    return nb::make_tuple(matrix.object, Array(&drift.linear.x, 6).object, Array(&momentum.linear.x, 6).object);
}

}  // namespace

NB_MODULE(_dynamics, module) {
    start();
    nb::module_::import_("sot.model._state");
    nb::class_<Body>(module, "Body")
        .def(nb::init<nb::handle, nb::handle, int, int>())
        .def("add_contact", &add_contact, nb::arg(), nb::arg(), nb::arg().none(), nb::arg(), nb::arg(), nb::arg())
        .def("add_loop", &add_loop)
        .def("add_relation", &add_relation)
        .def("set_springs", &set_springs)
        .def("set_loads", &set_loads)
        .def("set_friction", &set_friction)
        .def("torque", &torque, nb::arg().none(), nb::arg().none())
        .def("integrate", &integrate, nb::arg().none(), nb::arg())
        .def("torque_terms", &torque_terms, nb::arg().none())
        .def("frame_terms", &frame_terms, nb::arg(), nb::arg().none())
        .def("momentum_terms", &momentum_terms, nb::arg().none());
    bind_tasks(module);
    bind_barrier(module);
    bind_contacts(module);
    bind_closures(module);
    bind_joints(module);
}
