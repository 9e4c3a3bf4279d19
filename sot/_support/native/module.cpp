// The parts of an assignment such as `hand.target = ...` that run on every tick.
#define SOT_MODULE
#include "python.hpp"

using namespace sot::python;
using namespace nb::literals;

namespace {

// As float64 and checked, but perhaps still the user's own. `shape` may hold -1 for any length.
Array fitting(nb::handle value, nb::handle shape, nb::handle owner, const char* what, bool finite) {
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
    return array;
}

nb::object as_array(nb::handle value, nb::handle shape, nb::handle owner, const char* what, bool finite) {
    return fitting(value, shape, owner, what, finite).copy().object;
}

// A setting's check that returns a private copy of what `view(owner, value)` returns: an array, or None.
struct Copying {
    nb::object view;
};

nb::object copy_of(nb::handle viewed, nb::handle spare = {}) {
    return viewed.is_none() ? nb::none() : Array::view(viewed, nb::none(), "the setting").copy(spare).object;
}

// `Setting.fset`, with (check, storage, copies) for `self`. It keeps what `check(owner, value)` returns, or else a copy,
// for which the old array may serve.
PyObject* assign(PyObject* self, PyObject* const* arguments, Py_ssize_t count) try {
    if (count != 2) return PyErr_Format(PyExc_TypeError, "expected an owner and a value");
    PyObject *owner = arguments[0], *storage = PyTuple_GET_ITEM(self, 1);
    nb::object kept = checked(PyObject_Vectorcall(PyTuple_GET_ITEM(self, 0), arguments, 2, nullptr));
    if (PyTuple_GET_ITEM(self, 2) == Py_True) {
        PyObject* old = own_attribute(owner, storage);
        kept = copy_of(kept, old);
        if (kept.ptr() == old) return Py_NewRef(Py_None);
    }
    return PyObject_GenericSetAttr(owner, storage, kept.ptr()) < 0 ? nullptr : Py_NewRef(Py_None);
} catch (nb::python_error& error) {
    error.restore();
    return nullptr;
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
    const nb::object declared = nb::borrow(_PyType_Lookup(Py_TYPE(self), name));
    if (const descrsetfunc set = last && declared.is_valid() ? Py_TYPE(declared.ptr())->tp_descr_set : nullptr)
        return set(declared.ptr(), self, arguments[1]) < 0 ? nullptr : Py_NewRef(Py_None);
    if (!last || !(declared.is_valid() || (PyUnicode_GET_LENGTH(name) && PyUnicode_READ_CHAR(name, 0) == '_') || own_attribute(self, name)))
        return PyObject_CallFunctionObjArgs(careful_setattr, self, name, arguments[1], nullptr);
    return PyObject_GenericSetAttr(self, name, arguments[1]) < 0 ? nullptr : Py_NewRef(Py_None);
}

}  // namespace

NB_MODULE(_values, m) {
    start();
    m.def("as_array", &as_array, "value"_a.none(), "shape"_a.none(), "owner"_a.none(), "what"_a, "finite"_a);
    nb::class_<Copying>(m, "Copying")
        .def(nb::init<nb::object>())
        .def("__call__", [](const Copying& check, nb::handle owner, nb::handle value) { return copy_of(check.view(owner, value)); },
             nb::arg().none(), nb::arg().none());
    m.def("array_check", [](nb::str name, nb::object shape, nb::object absent) {
        const auto view = [=, what = text(name)](nb::handle owner, nb::handle value) {
            return fitting(value.is_none() ? nb::handle(absent) : value, shape, owner, what.c_str(), !shape.is_none()).object;
        };
        return Copying{nb::cpp_function(view, nb::arg(), nb::arg().none())};
    }, "what"_a, "shape"_a.none(), "absent"_a.none());
    m.def("rate_check", [](nb::str name) {
        const auto view = [what = text(name)](nb::handle owner, nb::handle value) -> nb::object {
            if (value.is_none()) return nb::none();
            const nb::object shape = attribute(owner, SOT_NAME("_velocity_shape"));
            const bool lone = (PyFloat_Check(value.ptr()) || PyLong_Check(value.ptr())) && std::abs(nb::cast<long>(shape[0])) == 1;
            return fitting(lone ? nb::make_tuple(value) : nb::borrow(value), shape, owner, what.c_str(), true).object;
        };
        return Copying{nb::cpp_function(view, nb::arg(), nb::arg().none())};
    });
    m.def("setter", [](nb::object check, nb::str storage) {
        static PyMethodDef definition = method("assign", assign);
        const bool copies = nb::isinstance<Copying>(check);
        return checked(PyCFunction_New(&definition, nb::make_tuple(copies ? nb::cast<Copying&>(check).view : check, storage, copies).ptr()));
    });
    m.def("quicken", [](nb::object kind) {
        static PyMethodDef definition = method("__setattr__", quick_setattr);
        careful_setattr = nb::object(kind.attr("__setattr__")).release().ptr();
        watchful = kind.inc_ref().ptr();
        kind.attr("__setattr__") = checked(PyDescr_NewMethod(reinterpret_cast<PyTypeObject*>(watchful), &definition));
    });
}
