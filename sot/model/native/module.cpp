#define SOT_MODULE
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include "mimic.hpp"
#include "poses.hpp"

using namespace sot;
using namespace sot::python;

namespace {

void construct(State* place, nb::object model, std::vector<int> coordinate, std::vector<std::tuple<int, int, double>> axes) {
    State state;
    const nb::module_ pin = nb::module_::import_("pinocchio");
    state.model = model;
    state.data = model.attr("createData")();
    state.views = nb::list();
    state.compute_jacobians = pin.attr("computeJointJacobians");
    state.compute_centre = pin.attr("jacobianCenterOfMass");
    state.integrate_curved = pin.attr("integrate");
    state.difference_curved = pin.attr("difference");
    state.nq = nb::cast<int>(model.attr("nq"));
    state.nv = nb::cast<int>(model.attr("nv"));
    state.joints = nb::cast<int>(model.attr("njoints"));
    state.columns = nb::cast<int>(nb::getattr(model, "nvExtended", model.attr("nv")));  // Pinocchio 3.4 has no mimic joints
    bool fits = int(coordinate.size()) == state.nv;
    for (int i = 0; fits && i < state.nv; ++i) {
        fits = coordinate[i] >= -1 && coordinate[i] < state.nq;
        state.flat &= coordinate[i] == i;
    }
    for (const auto& [variable, at, middle] : axes)
        fits = fits && variable >= 0 && variable < state.nv && at >= 0 && at + (coordinate[variable] < 0) < state.nq;
    if (!fits) fail(nb::none(), "the coordinates do not fit the model");
    state.flat &= state.nq == state.nv;
    state.coordinate = std::move(coordinate);
    state.axes = std::move(axes);
    state.seen.resize(state.nq);
    state.jacobian = state.live(state.data.attr("J"), 6 * state.columns);
    state.centre_jacobian = state.live(state.data.attr("Jcom"), 3 * state.nv);
    state.centre = state.live(state.data.attr("com")[nb::int_(0)], 3);
    for (int joint = 0; joint < state.joints; ++joint) {
        const nb::object placement = state.data.attr("oMi")[nb::int_(joint)];
        state.views.attr("append")(placement);
        state.rotations.push_back(state.live(placement.attr("rotation"), 9));
        state.translations.push_back(state.live(placement.attr("translation"), 3));
    }
    const nb::object pose = pin.attr("SE3").attr("Identity")();
    state.pose = {pose.attr("copy"), state.live(pose.attr("rotation"), 9), state.live(pose.attr("translation"), 3)};
    state.q = Array::vector(pin.attr("neutral")(model), state.nq, nb::none(), "robot.q").copy();
    state.show(Array(std::vector<double>(state.nv).data(), state.nv));
    state.sent = Commands(state.nv);
    new (place) State(std::move(state));
}

void integrate(State& state, nb::handle velocity, nb::handle step) {
    const double dt = PyFloat_AsDouble(step.ptr());
    if (!(dt >= 0 && dt < HUGE_VAL)) {
        PyErr_Clear();
        fail(nb::none(), std::string("integrate: dt must be a finite number of at least 0, not ") + nb::repr(step).c_str());
    }
    const Array v = Array::vector(velocity, state.nv, nb::none(), "integrate: the velocity").copy(state.spare_speed);
    const Array moved = Array::reusing(state.spare_step, state.nv);
    for (int i = 0; i < state.nv; ++i) moved[i] = dt * v[i];
    state.advance(moved, v, dt);
}

// The velocity and the commands, as plain data.
nb::tuple save_motion(State& state) {
    const Commands& c = state.commands();
    const Proposal& p = c.proposal;
    return nb::make_tuple(state.v.object, c.velocity, c.acceleration, c.continued, c.lags, c.jerk, c.given, p.x, p.dt, p.pending);
}

void restore_motion(State& state, nb::tuple saved) {
    using List = std::vector<double>;
    Commands c;
    Proposal& p = c.proposal;
    nb::object v;
    std::tie(v, c.velocity, c.acceleration, c.continued, c.lags, c.jerk, c.given, p.x, p.dt, p.pending) =
        nb::cast<std::tuple<nb::object, List, List, List, List, List, bool, List, double, bool>>(saved);
    for (const List* list : {&c.velocity, &c.acceleration, &c.continued, &c.lags, c.jerk.empty() ? &c.velocity : &c.jerk, p.pending ? &p.x : &c.velocity})
        if (int(list->size()) != state.nv) fail(nb::none(), "the commands do not fit the robot");
    state.show(Array::vector(v, state.nv, nb::none(), "robot.v").copy());
    state.sent = std::move(c);
}

nb::object homogeneous(State& state, const Frame& frame) {
    state.require(frame);
    state.update();
    const auto [rotation, origin] = state.place(frame);
    Array matrix({4, 4});
    int j = 0;
    for (const Vector column : {rotation.x, rotation.y, rotation.z, origin}) column.store(&matrix[j], 4), matrix[12 + j] = j == 3, ++j;
    return matrix.object;
}

// An SE3 is copied six times as fast as it is made from a matrix.
nb::object pose(State& state, const Frame& frame) {
    state.require(frame);
    state.update();
    const Rigid place = state.place(frame);
    std::memcpy(state.pose.rotation, &place.rotation, sizeof(Matrix));
    place.origin.store(state.pose.translation);
    return state.pose.copy();
}

nb::object jacobian(State& state, const Frame& frame) {
    state.require(frame);
    state.update();
    Array matrix({6, state.nv});
    std::fill_n(matrix.data(), 6 * state.nv, 0.0);
    state.add_jacobian(frame, &matrix[0], &matrix[3 * state.nv], state.nv);
    return matrix.object;
}

Rigid read_offset(nb::handle offset) {
    const Array values = Array::vector(offset, 12, nb::none(), "the frame's placement");
    return {Matrix::columns_at(&values[0]), Vector::at(&values[9])};
}

}  // namespace

NB_MODULE(_state, module) {
    start();
    offer<MimicKernel, nb::handle, std::vector<Coupling>, nb::handle>(module, "mimic");
    module.def("transform_view", [](int size, nb::str name) {
        const auto view = [size = size == 4 ? 4 : 3, what = text(name)](nb::handle owner, nb::handle value) {
            return square(value, size, owner, what.c_str()).object;
        };
        return nb::cpp_function(view, nb::arg().none(), nb::arg().none());
    });
    module.def("point_view", [](nb::object pose_type) {
        const auto view = [pose_type](nb::handle owner, nb::handle value) {
            const nb::object point = value.type().is(pose_type) ? attribute(value, SOT_NAME("translation")) : nb::borrow(value);
            return Array::vector(point, 3, owner, "target").object;
        };
        return nb::cpp_function(view, nb::arg().none(), nb::arg().none());
    });
    nb::class_<Frame>(module, "Frame")
        .def("__init__", [](Frame* place, int joint, nb::handle offset, std::vector<int> columns, std::vector<int> variables) {
            new (place) Frame{joint, std::make_shared<Rigid>(read_offset(offset)), std::move(columns), std::move(variables)};
        })
        .def("move", [](Frame& frame, nb::handle offset) { *frame.offset = read_offset(offset); });
    nb::class_<State>(module, "State")
        .def("__init__", &construct)
        .def_prop_rw(
            "q", [](State& state) { return state.q.object; },
            [](State& state, nb::handle q) { state.q = Array::vector(q, state.nq, nb::none(), "robot.q").copy(); },
            nb::for_setter(nb::arg().none()))
        .def_prop_rw(
            "v", [](State& state) { return state.v.object; },
            [](State& state, nb::handle v) {
                state.show(Array::vector(v, state.nv, nb::none(), "robot.v").copy());
                state.sent.assign(state.v.data());
            },
            nb::for_setter(nb::arg().none()))
        .def("integrate", &integrate, nb::arg("v").none(), nb::arg("dt").none())
        .def("measure", [](State& state, nb::handle v) {
            const Array speed = Array::vector(v, state.nv, nb::none(), "measure: v").copy();
            state.commands().measure(speed.data());
            state.show(speed);
        })
        .def("propose", [](State& state, nb::handle x, double dt) {
            state.sent.proposal.make(Array::vector(x, state.nv, nb::none(), "the command").data(), state.nv, dt, true);
        })
        .def_prop_ro("last_command", [](State& state) { return Array(state.commands().velocity.data(), state.nv).object; })
        .def_prop_rw("motion", &save_motion, &restore_motion)
        .def("forget", &State::forget)
        .def_ro("edits", &State::edits)
        .def("homogeneous", &homogeneous)
        .def("pose", &pose)
        .def("jacobian", &jacobian)
        .def("centre_jacobian", [](State& state) {
            state.update(true);
            Array matrix({3, state.nv});
            for (int j = 0; j < state.nv; ++j) Vector::at(state.centre_jacobian + 3 * j).store(matrix.data() + j, state.nv);
            return matrix.object;
        })
        .def("centre", [](State& state) {
            state.update(true);
            return Array(state.centre, 3).object;
        });
}
