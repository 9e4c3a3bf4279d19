// Tasks on motion: J a + drift = acceleration + stiffness · error + damping · (velocity − J v).
#include "body.hpp"

namespace sot {

using namespace python;

namespace {

// A number, or one per row.
class Gain {
public:
    Gain(nb::handle task, PyObject* name, int rows, const char* what) {
        const nb::object given = attribute(task, name);
        if (PyFloat_Check(given.ptr()))
            all = number(given);
        else
            each = Array::vector(given, rows, task, what);
    }
    double operator[](int i) const { return each ? each[i] : all; }

private:
    double all = 0;
    Array each;
};

Array optional_vector(nb::handle task, PyObject* name, int size, const char* what) {
    const nb::object given = attribute(task, name);
    return given.is_none() ? Array() : Array::vector(given, size, task, what);
}

double optional_limit(nb::handle task, PyObject* name) {
    const nb::object limit = attribute(task, name);
    return limit.is_none() ? HUGE_VAL : number(limit);
}

// A task with a spring and a damper on each row.
class MotionKernel : public BodyKernel {
public:
    // Each run of the error is shortened to its limit. The feed-forward fades with that: how a far target moves is of
    // no use yet.
    void steer(const Use& use) noexcept override {
        double least = 1;
        for (int k = 0; k < steered; k += run) {
            double squares = 0;
            for (int i = k; i < k + run; ++i) squares += use.kept[i] && springs[i].stiffness > 0 ? std::pow(springs[i].error, 2) : 0;
            const double share = std::min(1.0, limits[k > 0] / std::sqrt(squares));
            for (int i = k; i < k + run; ++i) use.pull[i] = springs[i].stiffness * (share * springs[i].error);
            least = std::min(least, share);
        }
        for (int i = 0; i < steered; ++i) use.pull[i] += least * least * springs[i].lead;
    }

protected:
    using BodyKernel::BodyKernel;

    // On entry `lower` holds the error, `upper` the present velocity and `drift` the drift. The feed-forward terms
    // have `skip` entries in front of the first row's.
    void close_loop(nb::handle task, double dt, Block& block, int rows, bool curved, int skip = 0) {
        const Gain stiffness(task, SOT_NAME("_stiffness"), rows, "stiffness"), damping(task, SOT_NAME("_damping"), rows, "damping");
        const Array velocity = optional_vector(task, SOT_NAME("_velocity"), skip + rows, "velocity");
        const Array acceleration = optional_vector(task, SOT_NAME("_acceleration"), skip + rows, "acceleration");
        springs.resize(steered = rows);
        run = curved ? 3 : rows;
        for (int i = 0; i < rows; ++i) {
            const double gain = stable_damping(damping[i], dt);
            const double lead = (acceleration ? acceleration[skip + i] : 0) + (velocity ? gain * velocity[skip + i] : 0);
            springs[i] = {block.lower[i], stable_stiffness(stiffness[i], dt), lead};
            if (curved) block.curvature[i] = (stiffness[i] > 0 ? std::abs(block.lower[i]) : 0) + barely;
            block.drift[i] = -block.drift[i];
            block.lower[i] = block.upper[i] = block.drift[i] - gain * block.upper[i];
        }
    }

    double limits[2] = {HUGE_VAL, HUGE_VAL};  // of the first run, and of the second

private:
    struct Spring {
        double error, stiffness, lead;
    };
    std::vector<Spring> springs;
    int run = 3;
};

// The target is kept, and checked, by the kinematic task of the same kind.
nb::object stored_target(nb::handle task) { return attribute(attribute(task, SOT_NAME("_twin")), SOT_NAME("_target")); }

Matrix rotation_in(nb::handle value, int size, nb::handle task) {
    const Array matrix = Array::view(value, task, "target");
    if (matrix.size() != size * size) fail(task, "target has shape " + matrix.shape());
    matrix.require_finite(task, "target");
    const Matrix transposed = Matrix::columns_at(matrix.data(), size);
    if (!is_rotation(transposed)) fail(task, "the target's rotation is not orthonormal with determinant 1");
    return transposed.transposed();
}

// `frame` as an observer on `base` sees it.
FrameMotion seen_from(const FrameMotion& base, const FrameMotion& frame) {
    const Matrix into = base.pose.rotation.transposed();
    const Vector arm = frame.pose.origin - base.pose.origin, gap = frame.velocity - base.velocity;
    const Vector carried = cross(base.spin, arm);
    return {base.pose.local(frame.pose), into * (gap - carried), into * (frame.spin - base.spin),
            into * (frame.drift - base.drift - cross(base.spin_drift, arm) - cross(base.spin, 2 * gap - carried)),
            into * (frame.spin_drift - base.spin_drift - cross(base.spin, frame.spin))};
}

class FrameKernel final : public MotionKernel {
public:
    FrameKernel(nb::handle owner, const Frame& frame, const Frame* other, bool linear, bool angular)
        : MotionKernel(owner), frame(frame), reference(other ? *other : world_frame()), relative(other), linear(linear),
          angular(angular) {
        body.own.require(frame);
        body.own.require(reference);
        // Joints that carry both frames do not move one against the other.
        auto& columns = this->frame.columns;
        const auto shared = std::mismatch(columns.begin(), columns.end(), reference.columns.begin(), reference.columns.end()).first -
                            columns.begin();
        for (auto* list : {&columns, &this->frame.variables, &reference.columns, &reference.variables})
            list->erase(list->begin(), list->begin() + shared);
    }

    void compute(nb::handle task, double dt, Sink& sink) override {
        const int rows = 3 * (linear + angular), turning = rows - 3;
        const Rigid target = read(task);
        refresh();
        FrameMotion motion = body.motion(frame);
        const Vector point = motion.pose.origin;
        Matrix into;
        if (relative) {
            const FrameMotion base = body.motion(reference);
            into = base.pose.rotation.transposed();
            motion = seen_from(base, motion);
        }

        Block& block = sink.open(rows, body.size);
        double *top = linear ? block.matrix : nullptr, *bottom = angular ? block.matrix + turning * block.stride : nullptr;
        body.add_jacobian(frame, point, into, 1, top, bottom, block.stride);
        body.add_jacobian(reference, point, into, -1, top, bottom, block.stride);
        if (linear) {
            (target.origin - motion.pose.origin).store(block.lower);
            limits[0] = optional_limit(task, SOT_NAME("_max_error"));
            motion.velocity.store(block.upper);
            motion.drift.store(block.drift);
        }
        if (angular) {
            logarithm(target.rotation * motion.pose.rotation.transposed()).store(block.lower + turning);
            limits[linear] = optional_limit(task, SOT_NAME("_max_angle"));
            motion.spin.store(block.upper + turning);
            motion.spin_drift.store(block.drift + turning);
        }
        close_loop(task, dt, block, rows, true);
    }

private:
    Rigid read(nb::handle task) const {
        const nb::object stored = stored_target(task);
        if (!angular) return {{}, Vector::at(Array::vector(stored, 3, task, "target").data())};
        if (!linear) return {rotation_in(stored, 3, task)};
        if (PyTuple_Check(stored.ptr()))  // views of an SE3 that was handed out: the rotation transposed, the translation
            return {rotation_in(stored[0], 3, task).transposed(), Vector::at(Array::vector(stored[1], 3, task, "target").data())};
        const Matrix rotation = rotation_in(stored, 4, task);
        const Array matrix = Array::view(stored, task, "target");
        return {rotation, {matrix[3], matrix[7], matrix[11]}};
    }

    Frame frame, reference;
    bool relative, linear, angular;
};

class CentreKernel final : public MotionKernel {
public:
    explicit CentreKernel(nb::handle owner) : MotionKernel(owner) {}

    void compute(nb::handle task, double dt, Sink& sink) override {
        const Vector target = Vector::at(Array::vector(stored_target(task), 3, task, "target").data());
        refresh();
        const double share = 1 / body.mass;
        Block& block = sink.open(3, body.size);
        for (int j = 0; j < body.nv; ++j) (share * Vector::at(body.centroidal + 6 * j)).store(block.matrix + j, block.stride);
        (target - Vector::at(body.own.centre)).store(block.lower);
        limits[0] = optional_limit(task, SOT_NAME("_max_error"));
        (share * body.momentum().linear).store(block.upper);
        (share * body.momentum_drift().linear).store(block.drift);
        close_loop(task, dt, block, 3, true);
    }
};

class MomentumKernel final : public BodyKernel {
public:
    explicit MomentumKernel(nb::handle owner) : BodyKernel(owner) {}

    void compute(nb::handle task, double dt, Sink& sink) override {
        const Array target = Array::vector(attribute(task, SOT_NAME("_target")), 3, task, "target");
        const Array rate = optional_vector(task, SOT_NAME("_velocity"), 3, "velocity");
        const Gain damping(task, SOT_NAME("_damping"), 3, "damping");
        refresh();
        Block& block = sink.open(3, body.size);
        for (int j = 0; j < body.nv; ++j) Vector::at(body.centroidal + 6 * j + 3).store(block.matrix + j, block.stride);
        (-1 * body.momentum_drift().angular).store(block.drift);
        body.momentum().angular.store(block.upper);
        for (int i = 0; i < 3; ++i)
            block.lower[i] = block.upper[i] =
                (rate ? rate[i] : 0) + stable_damping(damping[i], dt) * (target[i] - block.upper[i]) + block.drift[i];
    }
};

class PostureKernel final : public MotionKernel {
public:
    explicit PostureKernel(nb::handle owner) : MotionKernel(owner) {}

    void compute(nb::handle task, double dt, Sink& sink) override {
        const State& robot = body.robot;
        const Array target = Array::vector(stored_target(task), robot.nq, task, "target");
        const double *q = robot.position(), *v = robot.velocity();
        const int first = body.base, rows = body.nv - first;
        Array curved;
        if (std::any_of(robot.coordinate.begin() + first, robot.coordinate.end(), [](int at) { return at < 0; }))
            curved = Array::vector(robot.difference_curved(robot.model, robot.q.object, target.object), body.nv, task, "the error");
        Block& block = sink.open(rows, body.size, true);
        for (int i = 0; i < rows; ++i) {
            const int j = block.units[i] = first + i, at = robot.coordinate[j];
            block.lower[i] = at < 0 ? curved[j] : target[at] - q[at];
            block.upper[i] = v[j];
        }
        limits[0] = optional_limit(task, SOT_NAME("_max_error"));
        close_loop(task, dt, block, rows, false, first);
    }
};

}  // namespace

void bind_tasks(nb::module_& module) {
    module.def(
        "frame",
        [](nb::handle body, const Frame& frame, const Frame* reference, bool linear, bool angular) {
            if (!linear && !angular) fail(nb::none(), "a frame task needs rows");
            return make_kernel<FrameKernel>(body, frame, reference, linear, angular);
        },
        nb::arg(), nb::arg(), nb::arg().none(), nb::arg(), nb::arg());
    module.def("centre", [](nb::handle body) { return make_kernel<CentreKernel>(body); });
    module.def("momentum", [](nb::handle body) { return make_kernel<MomentumKernel>(body); });
    module.def("posture", [](nb::handle body) { return make_kernel<PostureKernel>(body); });
}

}  // namespace sot
