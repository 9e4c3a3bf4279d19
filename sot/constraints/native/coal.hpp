// Distances to meshes and octrees, from coal's Python module: its C++ is not linked, for the same reason as Pinocchio's.
#pragma once

#include "_support/native/python.hpp"
#include "gap.hpp"

namespace sot {

// For one pair of shapes. The request keeps the last answer, from which the next search starts.
struct Query {
    nb::object function, request;
    bool swapped = false;  // coal answers as if an octree were the first shape, so it is given as the first
    bool meshes = false;   // between two meshes it leaves the normal unset

    explicit operator bool() const { return function.is_valid(); }
};

class Coal {
public:
    Coal() : rotation({3, 3}), translation({3}) {
        const nb::module_ coal = nb::module_::import_("coal");
        make = coal.attr("ComputeDistance");
        dot_shape = coal.attr("Sphere")(0.0);
        octree = nb::getattr(coal, "OcTree", nb::none());
        mesh = coal.attr("BVHModelBase");
        identity = coal.attr("Transform3s")();
        placement = coal.attr("Transform3s")();
        make_request = coal.attr("DistanceRequest");
        warm = coal.attr("GJKInitialGuess").attr("CachedGuess");
        result = coal.attr("DistanceResult")();
        place = placement.attr("setTransform");
        clear = result.attr("clear");
        nearest = result.attr("getNearestPoint1");
    }

    Query between(nb::handle first, nb::handle second) const {
        const nb::object request = make_request();
        // On a curved shape the normal is only as good as the root of this tolerance, and its noise is vibration.
        request.attr("gjk_tolerance") = 1e-10;
        request.attr("epa_tolerance") = 1e-8;
        request.attr("gjk_initial_guess") = warm;
        const bool swapped = second.type().is(octree);
        return {swapped ? make(second, first) : make(first, second), request, swapped,
                nb::isinstance(first, mesh) && nb::isinstance(second, mesh)};
    }
    Query to_point(nb::handle shape) const { return between(shape, dot_shape); }

    // `pose` places the second shape in the frame of the first, which is also the frame of the answer.
    Gap measure(const Query& query, const Rigid& pose) {
        pose.rotation.x.store(&rotation[0], 3), pose.rotation.y.store(&rotation[1], 3), pose.rotation.z.store(&rotation[2], 3);
        pose.origin.store(translation.data());
        place(rotation.object, translation.object);
        clear();
        const double distance = python::number(query.swapped ? query.function(placement, identity, query.request, result)
                                                             : query.function(identity, placement, query.request, result));
        Gap gap{distance, read(nearest()), read(python::attribute(result, SOT_NAME("normal")))};
        if (query.meshes) gap.normal = distance > 0 ? (1 / distance) * (read(result.attr("getNearestPoint2")()) - gap.point) : Vector{0, 0, 0};
        return query.swapped ? gap.reversed() : gap;
    }

private:
    static Vector read(nb::handle value) {
        const python::Array array = python::Array::view(value, nb::none(), "coal's answer");
        if (array.size() != 3) python::fail(nb::none(), "coal's answer is not a point", "SotError");
        return Vector::at(array.data());
    }

    nb::object make, make_request, warm, dot_shape, octree, mesh, identity, placement, result, place, clear, nearest;
    python::Array rotation, translation;
};

}  // namespace sot
