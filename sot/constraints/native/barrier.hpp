// The one stage from a `sot.Barrier`'s clearance and Jacobian to its rows.
#pragma once

#include "model/native/rates.hpp"
#include "stopping.hpp"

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

// By itself it asks the barrier's Python methods. A subclass is a faster way to what the built-in ones return.
class BarrierKernel : public RobotKernel {
public:
    explicit BarrierKernel(nb::handle interface);  // the robot's state, the built-in methods, `_closing_rates`, and the `Rates`
    void compute(Attributes& limit, double dt, Sink& sink) final;

protected:
    // Writes the gradients to the rows, adds one of `sides` for each, and sets `entries`. `own` is what an override gave.
    virtual Block* measure(Attributes& /* limit */, const Barrier&, const Sample* /* own */, Sink&) { return nullptr; }

    std::vector<Side> sides;
    int entries = 0;

private:
    Block& sample(Attributes& limit, const Barrier& barrier, Sink& sink);
    double delay(double dt) const;
    void slow(Block& block, int row, const Barrier& barrier) const;

    Rates rates;
    Methods methods;
    nb::object closing_rates;
};

void bind_joints(nb::module_& module);
void bind_regions(nb::module_& module);
void bind_collisions(nb::module_& module);

}  // namespace sot
