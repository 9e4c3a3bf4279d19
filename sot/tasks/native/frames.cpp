// Tasks in space: frames and the centre of mass.
#include "model/native/geometry.hpp"
#include "kernels.hpp"

namespace sot {

using namespace python;

namespace {

struct Target {
    Matrix rotation;
    Vector translation{0, 0, 0};
};

Array square(nb::handle value, int size, nb::handle owner) {
    const Array matrix = Array::view(value, owner, "target");
    if (matrix.ndim() != 2 || matrix.dim(0) != size || matrix.dim(1) != size)
        fail(owner, "target has shape " + matrix.shape() + ", but must be " +
                        (size == 4 ? "a pinocchio.SE3 or a 4 × 4 matrix" : "a 3 × 3 rotation matrix or a pinocchio.Quaternion") +
                        (matrix.size() == 4 || matrix.size() == 7 ? ". The order of a quaternion's entries is never guessed" : ""));
    matrix.require_finite(owner, "target");
    if (!is_rotation(Matrix::columns_at(matrix.data(), size)))
        fail(owner, "the target's rotation is not orthonormal with determinant 1");
    if (size == 4 && !(std::abs(matrix[12]) + std::abs(matrix[13]) + std::abs(matrix[14]) + std::abs(matrix[15] - 1) < 1e-6))
        fail(owner, "the target's last row is not 0, 0, 0, 1");
    return matrix;
}

// A 4 × 4 matrix, or the views of an SE3 that was handed out: its rotation transposed, and its translation.
Target read_pose(nb::handle stored, nb::handle owner) {
    if (PyTuple_Check(stored.ptr()) && PyTuple_GET_SIZE(stored.ptr()) >= 2) {
        const Array rotation = square(PyTuple_GET_ITEM(stored.ptr(), 0), 3, owner);
        const Array translation = Array::vector(PyTuple_GET_ITEM(stored.ptr(), 1), 3, owner, "target");
        return {Matrix::columns_at(rotation.data()), Vector::at(translation.data())};
    }
    const Array matrix = square(stored, 4, owner);
    return {Matrix::columns_at(matrix.data(), 4).transposed(), {matrix[3], matrix[7], matrix[11]}};
}

class FrameKernel final : public TaskKernel {
public:
    FrameKernel(nb::handle owner, const Frame& frame, const Frame* reference, bool linear, bool angular)
        : TaskKernel(owner), frame(frame), reference(reference ? *reference : frame), relative(reference),
          linear(linear), angular(angular) {
        state.require(frame);
        state.require(this->reference);
        // Joints that carry both frames do not move one against the other.
        const std::vector<int>& other = this->reference.columns;
        while (relative && shared < std::min(frame.columns.size(), other.size()) && frame.columns[shared] == other[shared])
            ++shared;
    }

    void compute(nb::handle task, double dt, Sink& sink) override {
        const int rows = 3 * (linear + angular), turning = rows - 3;
        const Target target = read(task);
        const Array velocity = Feedback::velocity(task, rows);
        state.update();

        const Placement placement = state.place(frame);
        const Vector point = Vector::at(placement.translation);
        Vector position = point;
        Matrix orientation = Matrix::columns_at(placement.rotation), into;
        if (relative) {
            const Placement origin = state.place(reference);
            into = Matrix::columns_at(origin.rotation).transposed();
            position = into * (point - Vector::at(origin.translation));
            orientation = into * orientation;
        }

        Block& block = sink.open(rows, state.nv);
        Matrix rate;
        if (linear) (target.translation - position).store(block.lower);
        if (angular) {
            const Vector error = logarithm(target.rotation * orientation.transposed());
            error.store(block.lower + turning);
            rate = logarithm_rate(error);
        }
        feedback.apply(task, dt, block, rows, 3, &target.rotation.x.x, sizeof(Target) / sizeof(double));
        if (velocity && linear) Vector::at(velocity.data()).add_to(block.lower, 1);
        if (velocity && angular) (rate.transposed() * Vector::at(velocity.data() + turning)).add_to(block.lower + turning, 1);
        std::copy_n(block.lower, rows, block.upper);

        if (relative) rate = rate * into;
        const auto add = [&](const Frame& moving, double sign) {
            for (std::size_t k = shared; k < moving.columns.size(); ++k) {
                const double* twist = state.jacobian + 6 * moving.columns[k];
                const Vector spin = sign * Vector::at(twist + 3), speed = sign * Vector::at(twist) + cross(spin, point);
                double* column = block.matrix + moving.variables[k];
                if (linear) (relative ? into * speed : speed).add_to(column, block.stride);
                if (angular) (rate * spin).add_to(column + turning * block.stride, block.stride);
            }
        };
        add(frame, 1);
        if (relative) add(reference, -1);
    }

private:
    Target read(nb::handle task) const {
        const nb::object stored = attribute(task, SOT_NAME("_target"));
        if (linear && angular) return read_pose(stored, task);
        if (linear) return {{}, Vector::at(Array::vector(stored, 3, task, "target").data())};
        return {Matrix::columns_at(square(stored, 3, task).data()).transposed()};
    }

    Frame frame, reference;
    bool relative, linear, angular;
    std::size_t shared = 0;
};

class CentreKernel final : public TaskKernel {
public:
    explicit CentreKernel(nb::handle owner) : TaskKernel(owner) { state.update(true); }

    void compute(nb::handle task, double dt, Sink& sink) override {
        const Vector target = Vector::at(Array::vector(attribute(task, SOT_NAME("_target")), 3, task, "target").data());
        const Array velocity = Feedback::velocity(task, 3);
        state.update(true);
        Block& block = sink.open(3, state.nv);
        (target - Vector::at(state.centre)).store(block.lower);
        feedback.apply(task, dt, block, 3, 3, &target.x, 3);
        if (velocity) Vector::at(velocity.data()).add_to(block.lower, 1);
        std::copy_n(block.lower, 3, block.upper);
        for (int j = 0; j < state.nv; ++j) Vector::at(state.centre_jacobian + 3 * j).store(block.matrix + j, block.stride);
    }
};

}  // namespace

void bind_frames(nb::module_& module) {
    module.def(
        "frame",
        [](nb::handle state, const Frame& frame, const Frame* reference, bool linear, bool angular) {
            if (!linear && !angular) fail(nb::none(), "a frame task needs rows");
            return make_kernel<FrameKernel>(state, frame, reference, linear, angular);
        },
        nb::arg(), nb::arg(), nb::arg().none(), nb::arg(), nb::arg());
    module.def("centre", [](nb::handle state) { return make_kernel<CentreKernel>(state); });
    module.def(
        "as_pose",
        [](nb::handle value, nb::handle owner) {
            if (PyArray_Check(value.ptr()) || !PyObject_HasAttr(reinterpret_cast<PyObject*>(Py_TYPE(value.ptr())), SOT_NAME("homogeneous")))
                return square(value, 4, owner).copy().object;
            return square(attribute(value, SOT_NAME("homogeneous")), 4, owner).object;
        },
        nb::arg().none(), nb::arg().none());
    module.def(
        "as_rotation", [](nb::handle value, nb::handle owner) { return square(value, 3, owner).copy().object; },
        nb::arg().none(), nb::arg().none());
}

}  // namespace sot
