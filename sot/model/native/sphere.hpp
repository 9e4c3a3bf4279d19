// Directions, as in sphere.py.
#pragma once

#include <algorithm>

#include "geometry.hpp"

namespace sot {

// Three orthonormal columns, right-handed, of which the last is along `pole`.
inline Matrix chart_around(Vector pole) {
    pole = (1 / length(pole)) * pole;
    const double x = std::abs(pole.x), y = std::abs(pole.y), z = std::abs(pole.z);
    Vector first = x >= std::max(y, z) ? Vector{0, 1, 0} : y >= z ? Vector{0, 0, 1} : Vector{1, 0, 0};
    first = first - dot(first, pole) * pole;
    first = (1 / length(first)) * first;
    return {first, cross(pole, first), pole};
}

// A direction on the map of the sphere that keeps distances from a pole: its angle from the pole, times its bearing.
struct Bearing {
    // The columns of `chart` are the two axes of the map, then the pole.
    Bearing(const Matrix& chart, Vector direction) {
        const Vector local = chart.transposed() * direction;
        const double sine = std::hypot(local.x, local.y);
        angle = std::atan2(sine, local.z);
        const double x = sine > 0 ? local.x / sine : 1, y = sine > 0 ? local.y / sine : 0;
        const Vector out = x * chart.x + y * chart.y;
        away = local.z * out - sine * chart.z;
        // The map stretches without bound at the opposite pole, where every bearing is as good as another.
        const Vector around = (angle > 0 ? std::min(angle / sine, 10.0) : 1) * (x * chart.y - y * chart.x);
        place[0] = angle * x, place[1] = angle * y;
        gradient[0] = x * away - y * around, gradient[1] = y * away + x * around;
    }

    double angle, place[2];
    Vector away, gradient[2];  // of `angle` and `place`, with respect to the direction
};

}  // namespace sot
