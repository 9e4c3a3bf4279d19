#include <nanobind/nanobind.h>
#include <nanobind/operators.h>
#include <nanobind/stl/array.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/vector.h>

#include "search.hpp"

namespace nb = nanobind;
using namespace sot::planning;

NB_MODULE(_search, m) {
  nb::class_<Problem>(m, "Problem")
      .def(nb::init<const std::vector<std::array<int, 5>>&, const Problem::Rows&, const Problem::Rows&,
                    const std::vector<double>&, double, double>());

  nb::class_<Search>(m, "Search")
      .def(nb::init<Problem, size_t>())
      .def("run", &Search::run, nb::call_guard<nb::gil_scoped_release>())
      .def_prop_ro("finished", &Search::finished)
      .def_prop_ro("lower", &Search::lower)
      .def_ro("boxes", &Search::boxes)
      // This and Interval let the tests check the steps of the proof one by one.
      .def("narrow", [](Search& search, Box box, double cutoff) -> std::optional<std::pair<Box, double>> {
        Search::Node node = search.node(std::move(box));
        if (!search.narrow(node, cutoff)) return std::nullopt;
        return std::pair{node.box, node.lower};
      });

  nb::class_<Interval>(m, "Interval")
      .def(nb::init<double, double>())
      .def_ro("lo", &Interval::lo)
      .def_ro("hi", &Interval::hi)
      .def("magnitude", &Interval::magnitude)
      .def("mignitude", &Interval::mignitude)
      .def(nb::self + nb::self)
      .def(nb::self - nb::self)
      .def(nb::self * nb::self)
      .def(nb::self * double())
      .def(nb::self / nb::self);
}
