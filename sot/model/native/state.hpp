// A robot's state, and Pinocchio's results for it, read through live views of Pinocchio's memory.
#pragma once

#include <cmath>
#include <cstdint>
#include <memory>
#include <tuple>
#include <vector>

#include "_support/native/python.hpp"
#include "commands.hpp"
#include "geometry.hpp"

namespace sot {

// A frame fixed to a joint, by default the world's. Column `columns[i]` of Pinocchio's Jacobian moves it, with variable `variables[i]`.
struct Frame {
    int joint = 0;
    std::shared_ptr<Rigid> offset = std::make_shared<Rigid>();  // shared by its copies, so that kernels follow a move
    std::vector<int> columns, variables;
};

class State {
public:
    int nq = 0, nv = 0, joints = 0, columns = 0;
    std::vector<int> coordinate;  // per variable, the entry of q whose rate it is; -1 on a curved joint
    // Per joint that turns about one axis: its variable, its first entry of q, and the middle of its range.
    std::vector<std::tuple<int, int, double>> axes;
    python::Array q, v;           // replaced, never overwritten: an array that a user took stays as it was

    const double* jacobian = nullptr;  // 6 × columns, by columns: linear velocity at the world's origin, then angular
    const double* centre = nullptr;
    const double* centre_jacobian = nullptr;  // 3 × nv, by columns

    // Whoever holds an array can resize it or change its type, so each use checks it.
    const double* intact(const python::Array& values, int size, const char* what) const {
        auto* array = reinterpret_cast<PyArrayObject*>(values.object.ptr());
        if (PyArray_TYPE(array) != NPY_DOUBLE || !PyArray_ISCARRAY_RO(array) || values.size() != size)
            python::fail(nb::none(), std::string(what) + " was resized or retyped in place: assign it anew");
        return values.data();
    }
    const double* checked(const python::Array& values, int size, const char* what) const {
        intact(values, size, what);
        values.require_finite(nb::none(), what);
        return values.data();
    }
    const double* position() const { return checked(q, nq, "robot.q"); }
    const double* velocity() const { return checked(v, nv, "robot.v"); }

    // `robot.v` may have been edited in place, which counts as assigning it.
    Commands& commands() {
        if (std::memcmp(velocity(), shown.data(), sizeof(double) * nv)) show(v), sent.assign(v.data());
        return sent;
    }
    void show(python::Array speed) {
        v = std::move(speed);
        shown.assign(v.data(), v.data() + nv);
    }
    // Has the solver leave its answer with the commands.
    void listen(Motion& motion, int variables) {
        if (!motion.proposal && variables == nv) motion.proposal = &sent.proposal;
    }

    // Brings placements and Jacobians up to date. Once asked for, the centre of mass comes along in the same pass.
    void update(bool with_centre = false) {
        if (with_centre && !wants_centre) wants_centre = true, current = false;
        if (current && !std::memcmp(intact(q, nq, "robot.q"), seen.data(), sizeof(double) * nq)) return;
        const double* now = position();
        current = false;
        std::memcpy(seen.data(), now, sizeof(double) * nq);
        PyObject* arguments[] = {model.ptr(), data.ptr(), q.object.ptr(), Py_False};
        python::checked(wants_centre ? PyObject_Vectorcall(compute_centre.ptr(), arguments, 4, nullptr)
                                     : PyObject_Vectorcall(compute_jacobians.ptr(), arguments, 3, nullptr));
        current = true;
    }

    // The model has changed, so what was computed at this configuration no longer holds.
    void forget() { current = false, ++edits; }

    // In the world, after `update`.
    Rigid place(int joint) const { return {Matrix::columns_at(rotations[joint]), Vector::at(translations[joint])}; }
    Rigid place(const Frame& frame) const { return place(frame.joint) * *frame.offset; }

    // Calls `use(variable, speed, spin)` for each column that moves the frame, from the column `first` on: what one
    // unit of the variable does to a point that the frame carries.
    template <class Use>
    void each_column(const Frame& frame, std::size_t first, Vector point, Use use) const {
        for (std::size_t k = first; k < frame.columns.size(); ++k) {
            const double* twist = jacobian + 6 * frame.columns[k];
            use(frame.variables[k], Vector::at(twist) + cross(Vector::at(twist + 3), point), Vector::at(twist + 3));
        }
    }

    // Adds the frame's Jacobian to rows that are `stride` apart. `angular` may be null.
    void add_jacobian(const Frame& frame, double* linear, double* angular, int stride) const {
        each_column(frame, 0, place(frame).origin, [&](int j, Vector speed, Vector spin) {
            speed.add_to(linear + j, stride);
            if (angular) spin.add_to(angular + j, stride);
        });
    }

    // Tells the solver where the joints are, unless another term has.
    void describe(Motion& motion) const {
        if (!motion.joints.empty()) return;
        const double* now = position();
        motion.joints.resize(axes.size());
        for (std::size_t i = 0; i < axes.size(); ++i) {
            const auto [variable, at, middle] = axes[i];
            const bool wraps = coordinate[variable] < 0;
            motion.joints[i] = {variable, wraps ? std::atan2(now[at + 1], now[at]) : now[at], middle, wraps};
        }
    }

    // Moves by `step`, which it may overwrite, and takes `speed` as the velocity and the command of `dt` seconds.
    void advance(python::Array step, python::Array speed, double dt) {
        const double* from = position();
        if (!sent.jerk.empty()) commands();
        for (int j = 0; flat && j < nv; ++j) step[j] += from[j];
        auto next = python::Array::vector(flat ? step.object : integrate_curved(model, q.object, step.object), nq, nb::none(), "integrate: the new configuration");
        spare_step = flat ? q.object : step.object, spare_speed = v.object;
        q = std::move(next);
        show(speed);
        sent.take(v.data(), dt);
    }

    // The memory behind one of Pinocchio's arrays. `views` keeps it alive.
    double* live(nb::handle view, npy_intp size) {
        auto* array = reinterpret_cast<PyArrayObject*>(view.ptr());
        if (!PyArray_Check(view.ptr()) || PyArray_TYPE(array) != NPY_DOUBLE || PyArray_SIZE(array) != size ||
            !PyArray_IS_F_CONTIGUOUS(array) || (size && PyArray_CHKFLAGS(array, NPY_ARRAY_OWNDATA)))
            python::fail(nb::none(), "this Pinocchio does not share its memory with NumPy; call eigenpy.sharedMemory(True)", "SotError");
        views.attr("append")(view);
        return static_cast<double*>(PyArray_DATA(array));
    }

    void require(const Frame& frame) const {
        bool fits = frame.joint >= 0 && frame.joint < joints && frame.columns.size() == frame.variables.size();
        for (int column : frame.columns) fits &= column >= 0 && column < columns;
        for (int variable : frame.variables) fits &= variable >= 0 && variable < nv;
        if (!fits) python::fail(nb::none(), "the frame belongs to another robot");
    }

    nb::object model, data, views, compute_jacobians, compute_centre, integrate_curved, difference_curved;
    nb::object spare_step, spare_speed;  // what `advance` has left over, for `Array::reusing`
    struct {
        nb::object copy;
        double *rotation, *translation;
    } pose{};  // of an SE3 to write to
    std::vector<const double*> rotations, translations;
    std::vector<double> seen, shown;  // q as it was computed with, and v as `sent` last heard of it
    Commands sent;
    bool flat = true;  // q is a plain vector, and v its rate
    bool current = false, wants_centre = false;
    std::uint64_t edits = 0;  // of the model
};

}  // namespace sot
