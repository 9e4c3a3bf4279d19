#include <nanobind/nanobind.h>

#define NPY_NO_DEPRECATED_API NPY_2_0_API_VERSION
#define NPY_TARGET_VERSION NPY_1_25_API_VERSION
#include <numpy/arrayobject.h>

#include "program.hpp"

namespace nb = nanobind;
using namespace sot;
using namespace sot::qp;

namespace {

// A C-contiguous array of float64.
struct Array {
    explicit Array(PyObject* made) : object(nb::steal(made)) {
        if (!made) throw nb::python_error();
    }
    static Array of(nb::handle value, int dimensions) {
        return Array(PyArray_FROMANY(value.ptr(), NPY_DOUBLE, dimensions, dimensions, NPY_ARRAY_CARRAY_RO));
    }
    static Array blank(std::initializer_list<npy_intp> shape) {
        return Array(PyArray_SimpleNew(int(shape.size()), shape.begin(), NPY_DOUBLE));
    }
    double* data() const { return static_cast<double*>(PyArray_DATA(reinterpret_cast<PyArrayObject*>(object.ptr()))); }
    int size(int axis) const {
        const npy_intp size = PyArray_DIM(reinterpret_cast<PyArrayObject*>(object.ptr()), axis);
        if (size > 1 << 20) throw nb::value_error("the level is too large");
        return int(size);
    }

    nb::object object;
};

Vector read(nb::handle value, int size) {
    const Array given = Array::of(value, 1);
    if (given.size(0) != size) throw nb::value_error("a vector does not have the level's size");
    Vector out = zeros(size);
    std::copy_n(given.data(), size, out.begin());
    return out;
}

void read(const Array& given, Matrix& into, int first) {
    if (given.size(1) != into.columns) throw nb::value_error("a matrix does not have the level's width");
    for (int i = 0; i < given.size(0); ++i) std::copy_n(given.data() + std::size_t(i) * into.columns, into.columns, into[first + i]);
}

nb::object write(const Vector& values, int size, double factor = 1) {
    const Array out = Array::blank({size});
    for (int i = 0; i < size; ++i) out.data()[i] = factor * values[i];
    return out.object;
}

struct Exposed : Program {
    explicit Exposed(nb::handle level) : rows(level.attr("C")), ids(level.attr("ids")) {
        const Array A = Array::of(level.attr("A"), 2), R = Array::of(level.attr("R"), 2), given = Array::of(rows, 2);
        M = Matrix(A.size(0) + R.size(0), A.size(1));
        C = Matrix(given.size(0), M.columns);
        read(A, M, 0);
        read(R, M, A.size(0));
        read(given, C, 0);
        y = read(level.attr("b"), A.size(0));
        y.resize(padded(M.rows) + 4);
        std::copy_n(read(level.attr("r"), R.size(0)).begin(), R.size(0), y.begin() + A.size(0));
        center = read(level.attr("center"), M.columns);
        lower = read(level.attr("lower"), C.rows);
        upper = read(level.attr("upper"), C.rows);
        const Array x = Array::of(level.attr("origin"), 1);
        for (int j = 0; j < x.size(0); ++j) origin += x.data()[j] * x.data()[j];
        origin = std::sqrt(origin);
        damping = nb::cast<double>(level.attr("regularization"));
        if (!normalize()) throw nb::value_error("the level's numbers are too large or too small to square");
    }

    nb::object rows, ids;
};

constexpr double no_bound = 1e20;

}  // namespace

NB_MODULE(_program, m) {
    if (_import_array() < 0) throw nb::python_error();
    nb::set_leak_warnings(false);
    nb::class_<Exposed>(m, "Program")
        .def(nb::init<nb::handle>())
        .def_ro("C", &Exposed::rows)
        .def_ro("ids", &Exposed::ids)
        .def_ro("length", &Exposed::length)
        .def_prop_ro("center", [](const Exposed& p) { return write(p.center, p.M.columns); })
        .def("bounds", [](const Exposed& p) {
            const Array lower = Array::blank({p.C.rows}), upper = Array::blank({p.C.rows});
            for (int c = 0; c < p.C.rows; ++c) {
                lower.data()[c] = std::max(p.lower[c], -no_bound);
                upper.data()[c] = std::min(p.upper[c], no_bound);
            }
            return nb::make_tuple(lower.object, upper.object);
        })
        .def("one_sided", [](const Exposed& p) {
            const int count = p.C.rows, size = p.C.columns;
            const Array G = Array::blank({2 * count, size}), h = Array::blank({2 * count});
            for (int c = 0; c < count; ++c) {
                double *ahead = G.data() + std::size_t(c) * size, *back = ahead + std::size_t(count) * size;
                for (int j = 0; j < size; ++j) ahead[j] = -(back[j] = -p.C[c][j]);
                h.data()[c] = p.lower[c];
                h.data()[count + c] = -p.upper[c];
            }
            return nb::make_tuple(G.object, h.object);
        })
        .def("hessian", [](const Exposed& p) {
            const Array out = Array::blank({p.M.columns, p.M.columns});
            p.hessian(out.data());
            return out.object;
        })
        .def("linear", [](const Exposed& p, nb::handle anchor) {
            const Array out = Array::blank({p.M.columns});
            p.linear(anchor.is_none() ? p.center : read(anchor, p.M.columns), out.data());
            return out.object;
        }, nb::arg().none())
        .def("refine", [](const Exposed& p, nb::handle answer, nb::handle forces) -> nb::object {
            Vector z = read(answer, p.M.columns), multipliers = read(forces, p.C.rows);
            const auto sane = [](const Vector& v) { return dense::norm(v.data(), int(v.size())) < 1e50; };
            if (!sane(z) || !sane(multipliers) || !refine(p, z, multipliers)) return nb::none();
            const bool active = std::any_of(multipliers.begin(), multipliers.end(), [](double v) { return v != 0; });
            return nb::make_tuple(write(z, p.M.columns, p.length), active ? write(multipliers, p.C.rows, p.force) : nb::none());
        })
        .def_ro("force", &Exposed::force);
}
