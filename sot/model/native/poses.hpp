// Rotations and poses that a user gives, checked.
#pragma once

#include "chain.hpp"

namespace sot {

// A 3 × 3 rotation matrix, or a 4 × 4 pose.
inline python::Array square(nb::handle value, int size, nb::handle owner, const char* what) {
    using namespace python;
    const bool pose = size == 4 && !PyArray_Check(value.ptr()) && _PyType_Lookup(Py_TYPE(value.ptr()), SOT_NAME("homogeneous"));
    const Array matrix = Array::view(pose ? attribute(value, SOT_NAME("homogeneous")) : nb::borrow(value), owner, what);
    if (matrix.ndim() != 2 || matrix.dim(0) != size || matrix.dim(1) != size)
        fail(owner, what + (" has shape " + matrix.shape()) + ", but must be " +
                        (size == 4 ? "a pinocchio.SE3 or a 4 × 4 matrix" : "a 3 × 3 rotation matrix or a pinocchio.Quaternion") +
                        (matrix.size() == 4 || matrix.size() == 7 ? ". The order of a quaternion's entries is never guessed" : ""));
    matrix.require_finite(owner, what);
    if (!is_rotation(Matrix::columns_at(matrix.data(), size)))
        fail(owner, std::string("the ") + what + "'s rotation is not orthonormal with determinant 1");
    if (size == 4 && !(std::abs(matrix[12]) + std::abs(matrix[13]) + std::abs(matrix[14]) + std::abs(matrix[15] - 1) < 1e-6))
        fail(owner, std::string("the ") + what + "'s last row is not 0, 0, 0, 1");
    return matrix;
}

// What a `PoseSetting` keeps: a 4 × 4 matrix, or views of an SE3: its rotation transposed, and its translation.
inline Rigid read_pose(nb::handle kept, nb::handle owner, const char* what) {
    if (PyTuple_Check(kept.ptr()) && PyTuple_GET_SIZE(kept.ptr()) == 3)
        return {Matrix::columns_at(square(PyTuple_GET_ITEM(kept.ptr(), 0), 3, owner, what).data()),
                read_vector(PyTuple_GET_ITEM(kept.ptr(), 1), owner, what)};
    const python::Array matrix = square(kept, 4, owner, what);
    return {Matrix::columns_at(matrix.data(), 4).transposed(), {matrix[3], matrix[7], matrix[11]}};
}

}  // namespace sot
