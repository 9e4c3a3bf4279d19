#define SOT_MODULE
#include "ranges.hpp"
#include "stepper.hpp"

#include <nanobind/stl/map.h>
#include <nanobind/stl/vector.h>

using namespace sot;
using namespace nb::literals;

NB_MODULE(_steps, module) {
    python::start();
    nb::module_::import_("sot._core");
    nb::module_::import_("sot.model._state");
    module.attr("DT") = Stepper::dt;
    nb::class_<JointRanges>(module, "JointRanges")
        .def(nb::init<nb::object, std::vector<bool>, int>())
        .def("clear", &JointRanges::clear)
        .def("narrow", &JointRanges::narrow)
        .def("round_in", &JointRanges::round_in)
        .def("spare_turns", &JointRanges::spare_turns)
        .def("jump", &JointRanges::jump)
        .def("land", &JointRanges::land)
        .def("any_free", &JointRanges::any_free);
    nb::class_<Stepper>(module, "Stepper")
        .def(nb::init<nb::handle, nb::object, std::vector<bool>>())
        .def("begin", &Stepper::begin, "plan"_a, "lightest"_a, "depths"_a.none())
        .def("end", &Stepper::end)
        .def("use", &Stepper::use, "count"_a, "bold"_a = false)
        .def("linearize", &Stepper::linearize)
        .def("measure", &Stepper::measure)
        .def("move", &Stepper::move, "velocity"_a, "fraction"_a = 1.0)
        .def("descend", &Stepper::descend)
        .def("involved", &Stepper::involved)
        .def("equalities", &Stepper::equalities)
        .def_ro("errors", &Stepper::errors)
        .def_ro("violation", &Stepper::violation)
        .def_ro("record", &Stepper::record)
        .def_rw("solves", &Stepper::solves);
}
