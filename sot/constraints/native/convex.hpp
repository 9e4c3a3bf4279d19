// Convex shapes, each known by its farthest point in any direction.
#pragma once

#include <memory>

#include "hull.hpp"

namespace sot {

// All that is within `rounding` of a core. The core of a sphere or a capsule is a box that has shrunk to a point or a line.
struct Convex {
    enum class Kind { box, cylinder, cone, ellipsoid, hull };

    Kind kind = Kind::box;
    Vector half{0, 0, 0};  // of the core's size along each axis. Cylinders and cones stand along z, with the tip up
    double rounding = 0;
    double extent = 0;  // no point of the core is further from the origin
    std::shared_ptr<const Hull> hull{};

    // Of the core, for a unit `direction`. On a face or an edge of a primitive it is the middle, so that what lies flat
    // is not tipped. Only a hull uses `summit`.
    Vector farthest(Vector direction, Summit& summit) const {
        constexpr double level = 1e-14;
        const auto end = [](double along, double size) { return along > level ? size : along < -level ? -size : 0; };
        const auto rim = [&](double z) {
            const double out = std::sqrt(direction.x * direction.x + direction.y * direction.y), scale = out > level ? half.x / out : 0;
            return Vector{scale * direction.x, scale * direction.y, z};
        };
        switch (kind) {
        case Kind::box:
            return {end(direction.x, half.x), end(direction.y, half.y), end(direction.z, half.z)};
        case Kind::cylinder:
            return rim(end(direction.z, half.z));
        case Kind::cone: {
            const Vector foot = rim(-half.z), tip{0, 0, half.z};
            return dot(direction, tip - foot) > 0 ? tip : foot;
        }
        case Kind::ellipsoid: {
            const Vector ball = unit({half.x * direction.x, half.y * direction.y, half.z * direction.z});
            return {half.x * ball.x, half.y * ball.y, half.z * ball.z};
        }
        default:
            return summit.holds_for(direction) ? summit.farthest(direction) : hull->climb(direction, summit);
        }
    }
};

}  // namespace sot
