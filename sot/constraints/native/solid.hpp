// A shape, in the form in which it is measured.
#pragma once

#include <variant>

#include "_support/native/python.hpp"
#include "separation.hpp"

namespace sot {

// Meshes and octrees have none, and are left to coal.
using Form = std::variant<std::monostate, Convex, Plane>;

struct Solid {
    // Whether it is a mesh or an octree.
    bool hollow() const { return std::holds_alternative<std::monostate>(form); }

    // Without the swell. Not for one that is hollow.
    Gap gap_to(const Convex& other, const Rigid& pose, Trail& trail) const {
        const Plane* plane = std::get_if<Plane>(&form);
        return plane ? separation(*plane, other, pose, trail) : separation(std::get<Convex>(form), other, pose, trail);
    }

    // Whether the shape that this was made from has been given another size since.
    bool outdated() const {
        return std::any_of(sizes.begin(), sizes.end(), [](const auto& size) { return python::number(size.first()) != size.second; });
    }

    Vector centre;  // of a sphere around the shape, in the shape's frame
    double radius;
    double skin;   // a capsule is a segment with a skin, and its anchors lie on the segment, where they do not roll
    double swell;  // a swept-sphere radius, which `form` and `shape` lack. `skin` includes it
    bool convex, round;
    Form form;
    Rigid inside;      // the pose of what is measured, in the frame of the shape that it stands for
    nb::object shape;  // of coal
    std::vector<std::pair<nb::object, double>> sizes;  // functions that read one, and what they said
};

void bind_solids(nb::module_& module);

}  // namespace sot
