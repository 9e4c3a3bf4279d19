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
    std::array<int, 2>& hints;
    double size = 0.01 + first.extent() + second.extent() + length(pose.origin);  // what rounding goes by

    // The one that goes least far along `normal`.
    Corner lowest(Vector normal) const {
        const Vector a = first.farthest(normal, hints[0]), b = second.farthest(pose.rotation.transposed() * (-1 * normal), hints[1]);
        return {a, b, pose * b - a};
    }
};

// The points x with normal · x = offset and, if it is `filled`, all that is behind them.
struct Plane {
    Vector normal;
    double offset;
    bool filled;
};

// In the frame of the first shape. The search starts from `simplex`, and leaves there what it ended with.
Gap separation(const Convex& first, const Convex& second, const Rigid& pose, Simplex& simplex);
Gap separation(const Plane& first, const Convex& second, const Rigid& pose, Simplex& simplex);

// For cores that touch or overlap: the direction in which the second gets out soonest.
Vector way_out(const Difference& difference);

}  // namespace sot
