// How hard a body can brake along any row: by its motors and, on a floating base, by its footing.
#pragma once

#include <sot/gram.hpp>

#include "mobility.hpp"
#include "motors.hpp"

namespace sot {

class Braking {
public:
    Braking(Body& body, nb::handle motors, nb::handle couplings);

    // What a stop can count on. The jerk is infinite without a limit on the rate of torque.
    struct Means {
        double acceleration, jerk;
    };

    // The body is up to date. Returns what the motors have to stop every joint, per unit of its speed.
    Means update();
    // The same along `sign` times a gradient.
    Means along(const double* gradient, double sign);

private:
    void find_footing();
    void share_among_contacts();
    void to_torque(double* force) const;
    // The largest multiple of an acceleration that there is.
    Means by_motors(const double* acceleration);
    double by_footing(const double* acceleration) const;

    Body& body;
    Motors motors;
    Mobility mobility;
    Gram gram;
    dense::Buffer response, acceleration, torque, holding, wrenches;
    std::vector<double> carried;  // per variable, the torque that the contacts take with a unit force on each of the base's
    std::vector<Vector> corners;  // of the contacts, on the level, from the centre of mass
    std::vector<std::pair<Vector, double>> edges;  // of their hull: the outward normal and the distance
    Vector up{0, 0, 1};
    double height = 0, friction = 0;
    Means stopping{};  // of every joint together, per unit of its speed
};

}  // namespace sot
