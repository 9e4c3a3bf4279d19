// What is known of two shapes once they are measured.
#pragma once

#include "model/native/geometry.hpp"

namespace sot {

// From a point of the first shape to the nearest of the second. The distance is negative where they overlap.
struct Gap {
    double distance;
    Vector point, normal;

    Vector other() const { return point + distance * normal; }
    Gap reversed() const { return {distance, other(), -1 * normal}; }
    Gap swollen(double first, double second) const { return {distance - first - second, point + first * normal, normal}; }
    Gap seen_from(const Rigid& pose) const { return {distance, pose * point, pose.rotation * normal}; }
    bool usable() const { return std::isfinite(distance + dot(point, point)) && std::abs(dot(normal, normal) - 1) < 2e-3; }
};

inline Vector unit(Vector v) { return (1 / length(v)) * v; }

// Some direction at a right angle to a unit vector.
inline Vector across(Vector v) { return cross(v, std::abs(v.x) < 0.5 ? Vector{1, 0, 0} : Vector{0, 1, 0}); }

}  // namespace sot
