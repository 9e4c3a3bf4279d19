// What the motors can do at the present pose, for the limits that have to plan ahead.
#pragma once

#include "body.hpp"

namespace sot {

class Motors {
public:
    // `limits` holds weak references to the terms that limit the torque, and then to those that limit its rate.
    Motors(Body& body, nb::handle limits);

    // Reads those that are active. The body is up to date.
    void update();
    // The part of that which is enough for a free limb, unless its `braking` is wanted.
    void weigh();
    // The deceleration that a variable can count on.
    double braking(int j) const;
    // The same for the rate of its acceleration. It is infinite without a limit on the rate of torque.
    double jerk(int j) const;
    // Whether it lies between a floating base and a contact that bears the robot.
    bool stands(int j) const { return lever[j] > 0; }

    // Per variable, along the world's axes: the spin, and the robot's linear momentum, for one unit of its speed.
    Vector spin(int j) const { return Vector::at(body.own.jacobian + 6 * column[j] + 3); }
    Vector momentum(int j) const { return Vector::at(body.centroidal + 6 * j); }

    // All per variable.
    std::vector<int> parent;           // the next one towards the root, or -1
    std::vector<int> carrier;          // the last one that turns its axis: itself, but for a ball joint
    std::vector<double> lower, upper;  // of the torque, at rest
    std::vector<double> rate;          // the limit on its rate
    std::vector<double> gravity;       // the torque that holds the limb beyond it, with its known loads and presses
    std::vector<std::uint8_t> closed;  // whether it relies on a contact or a loop to take a part of that
    std::vector<std::uint8_t> joined;  // whether another limb could

    // The force that a contact must have: a grip's least, or a sliding contact's own. Limbs that can each hold
    // themselves against it can also hold together.
    struct Press {
        // A variable between the two frames. `speed` is that of the contact's point, were it fixed to the joint.
        struct Link {
            int variable;
            double side;  // 1 towards `frame`, −1 towards `other`
            Vector speed, spin;
        };
        Vector force;    // on `frame`
        double turning;  // the side with which the force turns
        std::size_t begin, end;  // in `links`
    };
    std::vector<Press> presses;
    std::vector<Press::Link> links;

private:
    void join(const Contact& contact);
    void stand();

    struct Term {
        nb::object reference;
        Attributes settings{};
    };
    Body& body;
    std::vector<Term> torques, rates;
    std::vector<int> column;     // in Pinocchio's Jacobian
    std::vector<double> rated;   // the model's torque limit
    std::vector<double> load, carried, lever;  // of a leg: the torque and the inertia of its share of the robot, and its reach
    std::vector<double> spare;                 // the torque that is left in both directions
};

// The time constant that a stop needs for its jerk. That is about 8 v / τ², and the range keeps v under range / τ.
inline double time_for(double jerk, double top_speed, double range) {
    if (jerk == HUGE_VAL) return 0;
    const double time = std::min(std::sqrt(8 * top_speed / jerk), std::cbrt(8 * range / jerk));
    return time < HUGE_VAL ? time : 0;
}

void bind_ranges(nb::module_& module);
void bind_holding(nb::module_& module);
void bind_rates(nb::module_& module);

}  // namespace sot
