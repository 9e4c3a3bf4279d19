// Binds a stream to its task. The interpreter's lock is held throughout each call, which is all that threads need.
#define SOT_MODULE
#include <nanobind/stl/optional.h>

#include "model/native/chain.hpp"
#include "stream.hpp"

using namespace sot;
using namespace sot::python;
using namespace sot::streams;
using namespace nb::literals;

namespace {

std::vector<Space> spaces_of(nb::handle layout) {
    std::vector<Space> spaces;
    for (nb::handle part : layout.attr("parts")) {
        const auto entry = [&](const char* name) { return nb::cast<int>(part.attr(name).attr("real")); };
        spaces.push_back({Kind(entry("kind")), entry("at"), entry("stride"), entry("rate"), entry("size"), entry("axes")});
    }
    return spaces;
}

class Filter : public Stream {
public:
    // `layout` is a `Layout` of stream_targets.py.
    Filter(nb::handle task, nb::handle layout, double dt)
        : Stream(spaces_of(layout), dt), task(nb::borrow(task)), present(layout.attr("present")), rates(nb::cast<int>(layout.attr("rates"))) {
        const nb::tuple shape = nb::cast<nb::tuple>(layout.attr("shape"));
        axes = int(shape.size()), rows = axes ? nb::cast<int>(shape[0]) : 1, size = axes == 2 ? rows * rows : rows;
        if (const nb::object ends = layout.attr("ends"); !ends.is_none()) {
            state = layout.attr("state");
            chain.emplace(nb::cast<State&>(state), nb::cast<Frame>(ends[0]), nb::cast<Frame>(ends[1]));
        }
    }

    void take(nb::handle target, std::optional<double> time) { push(checked_values(target, size, "target").data(), time); }
    void take_velocity(nb::handle twist) { push_velocity(checked_values(twist, rates, "the velocity").data()); }
    void take_tolerance(nb::handle rows) { tolerate(checked_values(rows, rates, "the tolerance").data()); }

    void step() {
        Array target = axes == 2 ? Array({rows, rows}) : Array({rows}), velocity({rates});
        if (watches()) look();
        if (size == 16 && axes == 2) target[12] = target[13] = target[14] = 0, target[15] = 1;
        advance(target.data(), velocity.data());
        keep(SOT_NAME("_target"), axes ? target.object : nb::float_(std::max(target[0], 0.0)));  // a number is a distance
        keep(SOT_NAME("_velocity"), velocity.object);
    }

    void look() {
        if (!chain) return observe(checked_values(present(), size, "current()").data());
        nb::cast<State&>(state).update();  // the solve would do so next, and now need not
        const Rigid pose = chain->root().local(chain->tip());
        double values[16];
        if (axes == 2) pose.rotation.x.store(values, rows), pose.rotation.y.store(values + 1, rows), pose.rotation.z.store(values + 2, rows);
        if (size != 9) pose.origin.store(values + (size == 16 ? 3 : 0), size == 16 ? 4 : 1);
        observe(values);
    }

private:
    Array checked_values(nb::handle given, int count, const char* what) const {
        const Array values = Array::view(given, task, what);
        if (values.size() != count) fail(task, std::string(what) + " has shape " + values.shape() + ", which does not fit the stream");
        values.require_finite(task, what);
        for (int i = 0; i < count; ++i)
            if (std::abs(values[i]) > 1e9) fail(task, std::string(what) + " must be at most 1e9 in size");
        return values;
    }

    void keep(PyObject* name, const nb::object& value) const {
        if (PyObject_GenericSetAttr(task.ptr(), name, value.ptr()) < 0) throw nb::python_error();
    }

    nb::object task, present, state;
    std::optional<Chain> chain;
    int rates, axes, rows, size;
};

}  // namespace

NB_MODULE(_streams, module) {
    start();
    nb::module_::import_("sot.model._state");
    nb::class_<Filter>(module, "Filter")
        .def(nb::init<nb::handle, nb::handle, double>())
        .def("push", &Filter::take, "target"_a, "time"_a.none())
        .def("push_velocity", &Filter::take_velocity)
        .def("advance", &Filter::step)
        .def("anchor", [](Filter& self) { self.look(), self.anchor(); })
        .def("forget", [](Filter& self) { self.forget(); })
        .def("release", [](Filter& self) { self.release(); })
        .def("engage", [](Filter& self) { self.engage(); })
        .def_prop_ro("stale", [](const Filter& self) { return self.stale(); })
        .def_prop_ro("engaged", [](const Filter& self) { return self.engaged; })
        .def("set_timeout", [](Filter& self, double timeout) { self.timeout = timeout; })
        .def("tolerate", &Filter::take_tolerance);
}
