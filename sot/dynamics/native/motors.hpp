// What the motors can do at the present pose, for the limits that have to plan ahead.
#pragma once

#include "body.hpp"

namespace sot {

#define T(n,d) ([]{static double v=getenv(n)?atof(getenv(n)):d; return v;}())
class Motors {
public:
    // `limits` holds weak references to the terms that limit the torque, and then to those that limit its rate.
    Motors(Body& body, nb::handle limits);

    // Reads those that are active. The body is up to date.
    void update();
    // The deceleration that a variable can count on.
    double braking(int j) const;

    // Per variable, along the world's axes: the spin, and the robot's linear momentum, for one unit of its speed.
    Vector spin(int j) const { return Vector::at(body.own.jacobian + 6 * column[j] + 3); }
    Vector momentum(int j) const { return Vector::at(body.centroidal + 6 * j); }

    // All per variable.
    std::vector<int> parent;           // the next one towards the root, or -1
    std::vector<double> lower, upper;  // of the torque, at rest
    std::vector<double> rate;          // the limit on its rate
    std::vector<double> gravity;       // the torque that holds the limb beyond it
    std::vector<std::uint8_t> stance;  // whether it lies between the base and a closed contact

private:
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
};

void bind_ranges(nb::module_& module);
void bind_holding(nb::module_& module);

}  // namespace sot
