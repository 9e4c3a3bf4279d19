// A shape, in the form in which it is measured.
#pragma once

#include <variant>

#include "_support/native/python.hpp"
#include "separation.hpp"

namespace sot {

// Some of the numbers that define a shape of coal, and what they were at first.
class Reading {
public:
    // `source` is a live view of them, or a function that returns one or several.
    explicit Reading(nb::handle source) : source(nb::borrow(source)) {
        read([&](const double* numbers, std::size_t count) { return seen.assign(numbers, numbers + count), true; });
    }
    bool changed() const {
        return !read([&](const double* numbers, std::size_t count) {
            return count == seen.size() && (count == 0 || !std::memcmp(numbers, seen.data(), sizeof(double) * count));
        });
    }

private:
    template <class Use>
    bool read(Use use) const {
        const nb::object now = PyArray_Check(source.ptr()) ? source : source();
        if (!PyArray_Check(now.ptr())) {
            const double number = python::number(now);
            return use(&number, 1);
        }
        const python::Array numbers = python::Array::view(now, nb::none(), "a shape's size");
        return use(numbers.data(), numbers.size());
    }

    nb::object source;
    std::vector<double> seen;
};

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

    // Whether the shape that this was made from has been changed since.
    bool outdated() const { return std::any_of(readings.begin(), readings.end(), [](const Reading& one) { return one.changed(); }); }

    Vector centre;  // of a sphere around the shape, in the shape's frame
    double radius;
    double skin;   // a capsule is a segment with a skin, and its anchors lie on the segment, where they do not roll
    double swell;  // a swept-sphere radius, which `form` and `shape` lack. `skin` includes it
    bool convex, round;
    Form form;
    Rigid inside;      // the pose of what is measured, in the frame of the shape that it stands for
    nb::object shape;  // of coal
    std::vector<Reading> readings;
};

void bind_solids(nb::module_& module);

}  // namespace sot
