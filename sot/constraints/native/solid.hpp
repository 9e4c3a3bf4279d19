// A shape, in the form in which it is measured.
#pragma once

#include <variant>

#include "_support/native/python.hpp"
#include "separation.hpp"

namespace sot {

// What the broad phase and the rows need to know of a shape.
struct Outline {
    Vector centre;  // of a sphere around the shape, in the shape's frame
    double radius;
    double skin;   // a capsule is a segment with a skin, and its anchors lie on the segment, where they do not roll
    double swell;  // a swept-sphere radius, which is left out of what is measured. `skin` includes it
    bool convex, round;
};

struct Solid {
    // Without the swell. Not for a mesh or an octree.
    Gap gap_to(const Convex& other, const Rigid& pose, Simplex& simplex) const {
        const Plane* plane = std::get_if<Plane>(&form);
        return plane ? separation(*plane, other, pose, simplex) : separation(std::get<Convex>(form), other, pose, simplex);
    }

    // Whether the shape that this was made from has been given another size since.
    bool outdated() const {
        return std::any_of(sizes.begin(), sizes.end(), [](const auto& size) { return python::number(size.first()) != size.second; });
    }

    Outline outline;
    Rigid inside;  // the pose of what is measured, in the frame of the shape that it stands for
    std::variant<std::monostate, Convex, Plane> form;  // meshes and octrees have none, and are left to coal
    nb::object shape;                                  // of coal
    std::vector<std::pair<nb::object, double>> sizes;  // functions that read one, and what they said
};

void bind_solids(nb::module_& module);

}  // namespace sot
