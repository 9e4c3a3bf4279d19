// The signed distance from a convex shape to another, or to a plane.
//
// Each answer is the room between two parallel planes that touch the shapes, across the normal that comes with it. The
// true distance is the largest such room, so a search that ends early can only understate it.
#pragma once

#include "convex.hpp"
#include "simplex.hpp"

namespace sot {

// Every way from a point of the first core to one of the second, which is at `pose` in the frame of the first.
struct Difference {
    const Convex &first, &second;
    const Rigid& pose;
    std::array<Summit, 2>& summits;
    double size = 0.01 + first.extent + second.extent + length(pose.origin);  // what rounding goes by

    // The one that goes least far along `normal`.
    Corner lowest(Vector normal) const {
        const Vector a = first.farthest(normal, summits[0]), b = second.farthest(pose.rotation.transposed() * (-1 * normal), summits[1]);
        return {a, b, pose * b - a};
    }
};

// The points x with normal · x = offset and, if it is `filled`, all that is behind them.
struct Plane {
    Vector normal;
    double offset;
    bool filled;
};

// Where the last search between two shapes ended.
struct Trail {
    Simplex simplex;
    std::array<Summit, 2> summits;
};

// In the frame of the first shape. The search starts from `trail`, and leaves it for the next.
Gap separation(const Convex& first, const Convex& second, const Rigid& pose, Trail& trail);
Gap separation(const Plane& first, const Convex& second, const Rigid& pose, Trail& trail);

// For cores that touch or overlap: the direction in which the second gets out soonest.
Vector way_out(const Difference& difference);

}  // namespace sot
