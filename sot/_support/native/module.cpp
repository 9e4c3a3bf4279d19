// The parts of an assignment such as `hand.target = ...` that run on every tick.
#define SOT_MODULE
#include "python.hpp"

using namespace sot::python;
using namespace nb::literals;

namespace {

// A private float64 copy, checked. `shape` may hold -1 for any length.
nb::object as_array(nb::handle value, nb::handle shape, nb::handle owner, const char* what, bool finite) {
    const Array array = Array::view(value, owner, what);
    if (!shape.is_none()) {
        const nb::tuple wanted = nb::cast<nb::tuple>(shape);
        bool fits = std::size_t(array.ndim()) == wanted.size();
        for (int axis = 0; fits && axis < array.ndim(); ++axis) {
            const long length = nb::cast<long>(wanted[axis]);
            fits = length < 0 || length == array.dim(axis);
        }
        if (!fits) {
            const std::string expected = text(nb::str(shape).attr("replace")("-1", "any"));
            fail(owner, std::string(what) + " has shape " + array.shape() + ", not " + expected);
        }
    }
    if (finite) array.require_finite(owner, what);
    return array.copy().object;
}

// `Setting.fset`, with (check, storage) for `self`: it keeps what `check(owner, value)` returns.
PyObject* assign(PyObject* self, PyObject* const* arguments, Py_ssize_t count) {
    if (count != 2) return PyErr_Format(PyExc_TypeError, "expected an owner and a value");
    const nb::object kept = nb::steal(PyObject_Vectorcall(PyTuple_GET_ITEM(self, 0), arguments, 2, nullptr));
    return !kept.is_valid() || PyObject_GenericSetAttr(arguments[0], PyTuple_GET_ITEM(self, 1), kept.ptr()) < 0 ? nullptr : Py_NewRef(Py_None);
}

PyMethodDef method(const char* name, PyObject* (*function)(PyObject*, PyObject* const*, Py_ssize_t)) {
    return {name, reinterpret_cast<PyCFunction>(reinterpret_cast<void (*)()>(function)), METH_FASTCALL, nullptr};
}

PyObject *watchful, *careful_setattr;

// `Watchful.__setattr__`. Only a new public name, or a class with another `__setattr__` to come, needs Python.
PyObject* quick_setattr(PyObject* self, PyObject* const* arguments, Py_ssize_t count) {
    if (count != 2 || !PyUnicode_Check(arguments[0])) return PyErr_Format(PyExc_TypeError, "expected a name and a value");
    PyObject *name = arguments[0], *order = Py_TYPE(self)->tp_mro;
    const bool last = PyTuple_GET_SIZE(order) > 1 && PyTuple_GET_ITEM(order, PyTuple_GET_SIZE(order) - 2) == watchful;
    if (!last || !(_PyType_Lookup(Py_TYPE(self), name) || (PyUnicode_GET_LENGTH(name) && PyUnicode_READ_CHAR(name, 0) == '_') || own_attribute(self, name)))
        return PyObject_CallFunctionObjArgs(careful_setattr, self, name, arguments[1], nullptr);
    return PyObject_GenericSetAttr(self, name, arguments[1]) < 0 ? nullptr : Py_NewRef(Py_None);
}

}  // namespace

NB_MODULE(_values, m) {
    start();
    m.def("as_array", &as_array, "value"_a.none(), "shape"_a.none(), "owner"_a.none(), "what"_a, "finite"_a);
    m.def("array_check", [](nb::str what, nb::object shape, nb::object absent) {
        const auto check = [=](nb::handle owner, nb::handle value) {
            return as_array(value.is_none() ? nb::handle(absent) : value, shape, owner, what.c_str(), !shape.is_none());
        };
        return nb::cpp_function(check, nb::arg(), nb::arg().none());
    }, "what"_a, "shape"_a.none(), "absent"_a.none());
    m.def("rate_check", [](nb::str what) {
        const auto check = [=](nb::handle owner, nb::handle value) {
            return value.is_none() ? nb::none() : as_array(value, attribute(owner, SOT_NAME("_velocity_shape")), owner, what.c_str(), true);
        };
        return nb::cpp_function(check, nb::arg(), nb::arg().none());
    });
    m.def("setter", [](nb::object check, nb::str storage) {
        static PyMethodDef definition = method("assign", assign);
        return checked(PyCFunction_New(&definition, nb::make_tuple(check, storage).ptr()));
    });
    m.def("quicken", [](nb::object kind) {
        static PyMethodDef definition = method("__setattr__", quick_setattr);
        careful_setattr = nb::object(kind.attr("__setattr__")).release().ptr();
        watchful = kind.inc_ref().ptr();
        kind.attr("__setattr__") = checked(PyDescr_NewMethod(reinterpret_cast<PyTypeObject*>(watchful), &definition));
    });
}
