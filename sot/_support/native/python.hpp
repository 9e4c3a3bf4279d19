// NumPy arrays and sot's errors, as the compiled modules see them.
// The one file of a module that defines SOT_MODULE calls `python::start()` when the module loads.
#pragma once

#include <nanobind/nanobind.h>

#define NPY_NO_DEPRECATED_API NPY_2_0_API_VERSION
#define NPY_TARGET_VERSION NPY_1_25_API_VERSION
#define PY_ARRAY_UNIQUE_SYMBOL sot_numpy_api
#ifndef SOT_MODULE
#define NO_IMPORT_ARRAY
#endif
#include <numpy/arrayobject.h>

#include <cmath>
#include <cstdint>
#include <cstring>
#include <initializer_list>
#include <string>

namespace nb = nanobind;

// An attribute name, interned once.
#define SOT_NAME(text) ([] { static PyObject* const name = PyUnicode_InternFromString(text); return name; }())

namespace sot::python {

#ifdef SOT_MODULE
inline void start() {
    if (_import_array() < 0) throw nb::python_error();
    nb::set_leak_warnings(false);
}
#endif

inline nb::object checked(PyObject* result) {
    if (!result) throw nb::python_error();
    return nb::steal(result);
}

inline nb::object attribute(nb::handle object, PyObject* name) { return checked(PyObject_GetAttr(object.ptr(), name)); }

// The attribute that the object itself has, as against its class, or null.
inline PyObject* own_attribute(nb::handle object, PyObject* name) {
    PyObject** own = _PyObject_GetDictPtr(object.ptr());
    return own && *own ? PyDict_GetItemWithError(*own, name) : nullptr;
}

inline bool truth(nb::handle object) { return object.ptr() == Py_True || bool(nb::bool_(object)); }

inline double number(nb::handle object) {
    if (PyFloat_CheckExact(object.ptr())) return PyFloat_AS_DOUBLE(object.ptr());
    const double value = PyFloat_AsDouble(object.ptr());
    if (value == -1 && PyErr_Occurred()) throw nb::python_error();
    return value;
}

inline std::string text(nb::handle object) { return nb::str(object).c_str(); }

// Raises one of `sot.errors`, with the owner's name in front.
[[noreturn]] inline void fail(nb::handle owner, const std::string& message, const char* kind = "InputError") {
    const std::string name = owner.is_none() ? "" : text(nb::getattr(owner, "name", owner)) + ": ";
    PyErr_SetString(nb::module_::import_("sot.errors").attr(kind).ptr(), (name + message).c_str());
    throw nb::python_error();
}

// Only an exponent of all ones carries into the sign. Unlike a comparison, this is vectorised on any processor.
inline bool all_finite(const double* values, npy_intp count) {
    std::uint64_t carried = 0, bits;
    for (npy_intp i = 0; i < count; ++i) {
        std::memcpy(&bits, values + i, sizeof bits);
        carried |= (bits & 0x7FF0000000000000u) + 0x0010000000000000u;
    }
    return !(carried >> 63);
}

template <class T> inline constexpr int type_code = NPY_DOUBLE;
template <> inline constexpr int type_code<std::int64_t> = NPY_INT64;
template <> inline constexpr int type_code<int> = NPY_INT;
template <> inline constexpr int type_code<std::uint8_t> = NPY_BOOL;

// A C-contiguous array of T.
template <class T>
class ArrayOf {
public:
    ArrayOf() = default;

    // Uninitialised.
    explicit ArrayOf(std::initializer_list<npy_intp> shape)
        : object(checked(PyArray_SimpleNew(int(shape.size()), shape.begin(), type_code<T>))) {}

    ArrayOf(const T* values, npy_intp size) : ArrayOf({size}) {
        if (size) std::memcpy(data(), values, sizeof(T) * size);
    }

    // Uninitialised. It is `spare`, which may be null, if that fits and nothing but its one keeper can see it any more.
    // Making an array and freeing another takes as long as checking a target.
    static ArrayOf reusing(nb::handle spare, int ndim, const npy_intp* shape) {
        ArrayOf result;
        auto* old = reinterpret_cast<PyArrayObject*>(spare.ptr());
        const bool unseen = old && Py_REFCNT(old) == 1 && PyArray_CheckExact(old) && PyArray_CHKFLAGS(old, NPY_ARRAY_OWNDATA) &&
                            !reinterpret_cast<PyArrayObject_fields*>(old)->weakreflist;
        bool fits = unseen && PyArray_TYPE(old) == type_code<T> && PyArray_ISCARRAY(old) && PyArray_NDIM(old) == ndim;
        for (int axis = 0; fits && axis < ndim; ++axis) fits = PyArray_DIM(old, axis) == shape[axis];
        result.object = fits ? nb::borrow(spare) : checked(PyArray_SimpleNew(ndim, shape, type_code<T>));
        return result;
    }
    static ArrayOf reusing(nb::handle spare, npy_intp size) { return reusing(spare, 1, &size); }

    // The value itself where it has the right layout, otherwise a converted copy.
    static ArrayOf view(nb::handle value, nb::handle owner, const char* what) {
        ArrayOf result;
        auto* given = reinterpret_cast<PyArrayObject*>(value.ptr());
        if (PyArray_CheckExact(value.ptr()) && PyArray_TYPE(given) == type_code<T> && PyArray_ISCARRAY_RO(given))
            result.object = nb::borrow(value);
        else
            result.object = convert(value, owner, what);
        return result;
    }

    // As `view`, for exactly `size` finite numbers in one dimension.
    static ArrayOf vector(nb::handle value, npy_intp size, nb::handle owner, const char* what) {
        ArrayOf result = view(value, owner, what);
        if (result.ndim() != 1 || result.size() != size)
            fail(owner, std::string(what) + " has shape " + result.shape() + ", not (" + std::to_string(size) + ",)");
        result.require_finite(owner, what);
        return result;
    }

    void require_finite(nb::handle owner, const char* what) const {
        if constexpr (type_code<T> == NPY_DOUBLE)
            if (!all_finite(data(), size())) fail(owner, std::string(what) + " contains NaN or infinity");
    }

    ArrayOf copy(nb::handle spare = {}) const {
        ArrayOf result = reusing(spare, ndim(), PyArray_DIMS(array()));
        std::memcpy(result.data(), data(), sizeof(T) * size());
        return result;
    }

    T* data() const { return static_cast<T*>(PyArray_DATA(array())); }
    T& operator[](npy_intp i) const { return data()[i]; }
    int ndim() const { return PyArray_NDIM(array()); }
    npy_intp dim(int axis) const { return PyArray_DIM(array(), axis); }
    npy_intp size() const {
        npy_intp count = 1;
        for (int axis = 0; axis < ndim(); ++axis) count *= dim(axis);
        return count;
    }
    std::string shape() const { return text(object.attr("shape")); }
    explicit operator bool() const { return object.is_valid(); }

    nb::object object;

private:
    PyArrayObject* array() const { return reinterpret_cast<PyArrayObject*>(object.ptr()); }

    static nb::object convert(nb::handle value, nb::handle owner, const char* what) {
        nb::object found = nb::steal(PyArray_FromAny(value.ptr(), nullptr, 0, 0, NPY_ARRAY_ENSUREARRAY, nullptr));
        if (!found.is_valid()) {
            if (!PyErr_ExceptionMatches(PyExc_Exception)) throw nb::python_error();
            PyErr_Clear();
            fail(owner, std::string(what) + " is not a rectangular array of numbers");
        }
        auto* given = reinterpret_cast<PyArrayObject*>(found.ptr());
        const bool real = PyArray_ISFLOAT(given) && (type_code<T> == NPY_DOUBLE || PyArray_SIZE(given) == 0);
        if (!(real || PyArray_ISINTEGER(given) || PyArray_ISBOOL(given)))
            fail(owner, std::string(what) + " must hold " + (type_code<T> == NPY_DOUBLE ? "real" : "whole") +
                            " numbers, not " + std::string(nb::repr(value).c_str()).substr(0, 60));
        return checked(PyArray_FromArray(given, PyArray_DescrFromType(type_code<T>),
                                         NPY_ARRAY_CARRAY_RO | NPY_ARRAY_FORCECAST));
    }
};

using Array = ArrayOf<double>;

inline double number_or(nb::handle value, double absent) { return value.is_none() ? absent : number(value); }

// An empty array for None.
inline Array optional_vector(nb::handle value, int size, nb::handle owner, const char* what) {
    return value.is_none() ? Array() : Array::vector(value, size, owner, what);
}

// A number, or one per row.
class PerRow {
public:
    PerRow(nb::handle value, int rows, nb::handle owner, const char* what) {
        if (PyFloat_Check(value.ptr()) || PyLong_Check(value.ptr()))
            all = number(value);
        else
            each = Array::view(value, owner, what);
        if (each && (each.ndim() != 1 || each.size() != rows))
            fail(owner, std::string(what) + " has " + std::to_string(each.size()) + " entries, but the error has " + std::to_string(rows));
        if (each) each.require_finite(owner, what);
    }
    double operator[](int i) const { return each ? each[i] : all; }

private:
    double all = 0;
    Array each;
};

}  // namespace sot::python
