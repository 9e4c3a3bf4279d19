#include <nanobind/stl/optional.h>
#include <nanobind/stl/vector.h>

#include "blend.hpp"
#include "distance.hpp"
#include "integrator.hpp"

using namespace learning;

NB_MODULE(_rollout, m) {
  // A converted copy would not follow the memory that it was meant to view.
  const auto view = [](const char* name) { return nb::arg(name).noconvert(); };

  nb::class_<Point>(m, "Point").def(
      "__init__",
      [](Point* self, Columns rotation, Vector translation, Vector twist, Vector drift, Vector offset) {
        require(rotation.size() == 9 && translation.size() == 3 && twist.size() == 6 && drift.size() == 6 &&
                    offset.size() == 3, "the arrays do not describe a point");
        new (self) Point{rotation, translation, twist, drift, offset};
      },
      view("rotation"), view("translation"), view("twist"), view("drift"), nb::arg("offset"));

  nb::class_<Joints>(m, "Joints").def(
      "__init__",
      [](Joints* self, Vector q, Vector v, std::vector<size_t> index, std::vector<bool> continuous) {
        require(index.size() == v.size() && continuous.size() == v.size(), "the arrays do not fit the joints");
        for (size_t j = 0; j < index.size(); ++j) require(index[j] + continuous[j] < q.size(), "q is too short");
        new (self) Joints{q, v, index, continuous};
      },
      view("q"), view("v"), nb::arg("index"), nb::arg("continuous"));

  nb::class_<Task>(m, "Task").def(
      nb::init<std::optional<Point>, std::vector<size_t>, std::vector<double>, double, double, double, int>(),
      nb::arg("point").none(), nb::arg("joints"), nb::arg("goal"), nb::arg("stiffness"), nb::arg("damping"),
      nb::arg("regularization"), nb::arg("metric"));

  nb::class_<Blend>(m, "Blend")
      .def(nb::init<Joints, Columns, Vector, Columns, Vector, std::vector<Task>>(), nb::arg("joints"), view("mass"),
           view("bias"), view("jacobian"), view("torque"), nb::arg("tasks"))
      .def("set_weights", &Blend::set_weights)
      .def("command", &Blend::command);

  nb::class_<Integrator>(m, "Integrator")
      .def(nb::init<Joints, Vector, Vector, std::vector<Point>, Table, double>(), nb::arg("joints"), view("torque"),
           view("acceleration"), nb::arg("points"), view("record"), nb::arg("dt"))
      .def("advance", &Integrator::advance);

  m.def("least_distance", &least_distance);
}
