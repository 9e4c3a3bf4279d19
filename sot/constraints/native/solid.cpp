// How `sot/constraints/collisions/solids.py` makes a `Solid`.
#include "solid.hpp"

#include <nanobind/stl/array.h>
#include <nanobind/stl/variant.h>
#include <nanobind/stl/vector.h>

namespace sot {

using namespace python;

namespace {

using Triple = std::array<double, 3>;

Convex primitive(Convex::Kind kind, Triple sizes, double rounding) {
    const Vector half = Vector::at(sizes.data());
    return {kind, half, rounding, length(half)};
}

Convex hull(nb::handle given, const std::vector<std::vector<int>>& neighbours) {
    const int count = int(neighbours.size());
    const Array numbers = Array::vector(given, 3 * count, nb::none(), "a hull");
    std::vector<Vector> points;
    bool joined = count > 0;
    for (int k = 0; k < count; ++k) {
        points.push_back(Vector::at(&numbers[3 * k]));
        joined &= !neighbours[k].empty();
        for (const int other : neighbours[k]) joined &= other >= 0 && other < count;
    }
    if (!joined) fail(nb::none(), "coal's convex hull has a corner without edges", "SotError");
    const auto made = std::make_shared<const Hull>(points, neighbours);
    return {Convex::Kind::hull, {0, 0, 0}, 0, made->extent, made};
}

Plane plane(Triple normal, double offset, bool filled) {
    const Vector given = Vector::at(normal.data());
    return {unit(given), offset / length(given), filled};
}

// `numbers` are the rotation and origin of `inside`, the centre, the radius, the skin and the swell.
Solid solid(nb::object shape, Form form, std::array<double, 18> numbers, bool convex, bool round, nb::iterable sources) {
    Solid made{Vector::at(&numbers[12]), numbers[15], numbers[16], numbers[17], convex, round, std::move(form),
               {Matrix::columns_at(&numbers[0]), Vector::at(&numbers[9])}, std::move(shape), {}};
    for (nb::handle source : sources) made.readings.emplace_back(source);
    return made;
}

}  // namespace

void bind_solids(nb::module_& module) {
    using Kind = Convex::Kind;
    nb::enum_<Kind>(module, "Kind").value("box", Kind::box).value("cylinder", Kind::cylinder).value("cone", Kind::cone).value("ellipsoid", Kind::ellipsoid);
    nb::class_<Convex>(module, "Convex");
    nb::class_<Plane>(module, "Plane");
    nb::class_<Solid>(module, "Solid");
    module.def("primitive", &primitive).def("hull", &hull).def("plane", &plane);
    module.def("solid", &solid, nb::arg(), nb::arg().none(), nb::arg(), nb::arg(), nb::arg(), nb::arg());
}

}  // namespace sot
