// Reads the attributes of one Python object on every tick.
#pragma once

#include <utility>
#include <vector>

#include "python.hpp"

// The value of a `Setting` (settings.py).
#define SOT_SETTING(attributes, name) (attributes).get(SOT_NAME("_" name))

namespace sot::python {

// An ordinary lookup hashes the name twice, and a tick makes dozens. So this remembers where each attribute was, for as
// long as the object has the same names and its class is unchanged. It does not own the object.
class Attributes : public nb::handle {
public:
    // Call before reading, and again after Python code has run.
    Attributes& open(nb::handle object) {
        if (m_ptr == object.ptr() && version && version == Py_TYPE(m_ptr)->tp_version_tag && unchanged_since(opened)) return *this;
        m_ptr = object.ptr();
        own = _PyObject_GetDictPtr(m_ptr);
        opened = edition();
        PyObject *dict = own ? *own : nullptr, *key;
        // A new name goes to the end, and a class gets a new tag after any change to it or its bases.
        Py_ssize_t at = end - 1;
        if (dict && version && version == Py_TYPE(m_ptr)->tp_version_tag && size == PyDict_GET_SIZE(dict) &&
            PyDict_Next(dict, &at, &key, nullptr) && key == last.ptr() && !PyDict_Next(dict, &at, &key, nullptr))
            return *this;
        places.clear();
        in_class(SOT_NAME("name"));  // a lookup gives the class its tag
        version = Py_TYPE(m_ptr)->tp_version_tag, size = end = 0;
        for (at = 0; dict && PyDict_Next(dict, &at, &key, nullptr); end = at) last = nb::borrow(key), ++size;
        changed[0] = changed[1] = true;
        return *this;
    }

    // Whether the class or the object has put a function of its own in the place of `built_in`, which is by name. Each
    // of two readers keeps the answer in `known`, and has it renewed when need be.
    bool replaces(const nb::dict& built_in, int reader, bool& known) {
        if (!std::exchange(changed[reader], false)) return known;
        known = false;
        for (const auto [name, function] : built_in) {
            PyObject* assigned = own_attribute(*this, name.ptr());
            known |= in_class(name.ptr()) != function.ptr() || (assigned && PyCallable_Check(assigned));
            changed[reader] |= bool(assigned);  // it may become something else under the same name
        }
        return known;
    }

    nb::object get(PyObject* name) {
        auto place = places.begin();
        while (place != places.end() && place->name != name) ++place;
        if (place == places.end()) place = places.insert(place, find(name));
        if (place->shared.is_valid()) return place->shared;
        return unchanged_since(place->read) ? nb::borrow(place->value) : read(*place);
    }

private:
    // A number that every change to the object's dictionary renews (PEP 509), or 0 where Python keeps none.
    std::uint64_t edition() const {
#if PY_VERSION_HEX < 0x030C0000
        if (own && *own) return reinterpret_cast<PyDictObject*>(*own)->ma_version_tag;
#endif
        return 0;
    }
    bool unchanged_since(std::uint64_t then) const { return then && then == edition(); }

    PyObject* in_class(PyObject* name) const { return _PyType_Lookup(Py_TYPE(m_ptr), name); }

    struct Place {
        PyObject* name;
        nb::object key, shared{};  // the second is a value of the class
        Py_ssize_t at = -1;        // in the object's own dictionary
        PyObject* value = nullptr;  // what that held,
        std::uint64_t read = 0;     // in this edition
    };

    nb::object read(Place& place) const {
        PyObject *key, *value;
        Py_ssize_t at = place.at;
        if (at < 0 || !*own || !PyDict_Next(*own, &at, &key, &value) || key != place.key.ptr()) return attribute(*this, place.key.ptr());
        place.value = value, place.read = edition();
        return nb::borrow(value);
    }

    Place find(PyObject* name) const {
        PyObject *found = in_class(name), *dict = own ? *own : nullptr, *key;
        if (!dict || Py_TYPE(m_ptr)->tp_getattro != PyObject_GenericGetAttr || (found && Py_TYPE(found)->tp_descr_get)) return {name, nb::borrow(name)};
        for (Py_ssize_t at = 0; PyDict_Next(dict, &at, &key, nullptr);)
            if (PyUnicode_Check(key) && PyUnicode_Compare(key, name) == 0) return {name, nb::borrow(key), {}, at - 1};
        return {name, nb::borrow(name), nb::borrow(found)};
    }

    PyObject** own = nullptr;  // where the object keeps its dictionary
    nb::object last;
    Py_ssize_t size = 0, end = 0;
    unsigned version = 0;
    std::uint64_t opened = 0;
    bool changed[2] = {true, true};
    std::vector<Place> places;
};

}  // namespace sot::python
