// How a force accelerates a body whose closed contacts and loops hold, and whose mimic joints follow.
//
// With M = L Lᵀ, a generalised force u has the response y = Π L⁻¹ u, where Π takes out what the contacts bear. Its
// acceleration is L⁻ᵀ y, and the product of the responses to two rows of a Jacobian is an entry of J M⁻¹ Jᵀ.
#pragma once

#include <sot/dense.hpp>

#include "body.hpp"
#include "model/native/mimic.hpp"
#include "sheet.hpp"

namespace sot {

class Mobility {
public:
    Mobility(Body& body, nb::handle couplings);

    // The body is up to date.
    void update();
    // From now on, responses to which `steady` is applied also leave the robot's momentum as it is.
    void hold_momentum();

    // Each vector has `width` entries, which are zero beyond the robot's. A force need only have the robot's.
    void respond(const double* force, double* response);
    void steady(double* response) { project(response, all); }
    void accelerate(const double* response, double* acceleration) const;
    // M a
    void force_for(const double* acceleration, double* force) const;

    const int width;

private:
    void factorize();
    void hold(const double* force);
    double project(double* response, int rows);

    Body& body;
    std::vector<Coupling> couplings;
    nb::object closures;  // the kernel that knows which rows of the loops are spare
    Sheet sheet;
    dense::Buffer inertia, root, inverse, held, given, work;  // M, L and L⁻¹, and orthonormal responses that are ruled out
    int firm = 0, all = 0;                                    // how many of those, without and with the momentum
};

}  // namespace sot
