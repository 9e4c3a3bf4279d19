// What a conditioned level asks of the levels below it.
//
// A step of the joints turns a singular vector by about |step| / σ, and the level's null space with it. A lower level
// that steps further than σ in one tick finds another null space in the next, and shakes. So it is damped, on the
// joints of the task that is nearly singular, by ε = 4 dt |Aᵀb| (1/σ - 1/s): its step there stays of the order of σ/4.
#pragma once

#include "form.hpp"

namespace sot {

class Restraint {
public:
    void clear() { stiffness.clear(); }
    // `u` is the left singular vector over the demand's equalities, and `amount` is 1/σ - 1/s.
    void add(const Record& record, const Demand& demand, const double* u, double amount);
    // Appends the damping to a lower level, as penalty rows.
    void apply(const Record& record, const Demand& demand, Form& form);

private:
    std::vector<double> stiffness;  // per variable; empty while no level is near a singularity
    std::vector<double> row, sum;
};

}  // namespace sot
