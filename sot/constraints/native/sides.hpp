// The geometry of a `sot.Barrier`, which the velocity level and the torque level share.
#pragma once

#include "approach.hpp"
#include "model/native/kernel.hpp"

namespace sot {

// What a row keeps at or above zero: an entry of the clearance, plus `spare`.
//
// The first row of an entry has that entry's gradient. Where that says too little, as at a kink, more rows may follow
// it. Their `spare` is never negative, so they forbid no pose that the entry allows.
struct Side {
    int entry;
    double clearance;
    double lever;  // bounds the curvature in the joints; 0 is none
    double spare = 0;
    double closing = 0;          // the rate at which the clearance shrinks while the robot stands still
    double opposite = HUGE_VAL;  // the `spare` of a second side, with the opposite gradient. The entry's row leads back for both.
};

// The two shapes between which a row keeps a distance, in the world.
struct Touch {
    struct Shape {
        const Frame* link;  // null for an obstacle, whose origin and spin keep their speed
        Twist twist;
        Vector origin;
        Vector core;  // the nearest point, less the radius of a sphere or a capsule
        bool round, flat;  // a sphere; a half-space or a plane
    };
    Shape first, second;
    Vector normal;  // from the first to the second
};

class Geometry : public RobotKernel {
public:
    // Writes the gradients to the rows, and one of `sides` for each. Null, with a Python error set, if that fails.
    virtual Block* survey(Attributes& limit, const Barrier& barrier, Sink& sink) noexcept = 0;

    std::vector<Side> sides;
    std::vector<Touch> touches;  // one per row, or none. Valid until the next survey.

protected:
    using RobotKernel::RobotKernel;
};

}  // namespace sot
