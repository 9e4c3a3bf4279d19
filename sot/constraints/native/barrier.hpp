// The one stage from a `sot.Barrier`'s clearance and Jacobian to its rows.
#pragma once

#include "model/native/rates.hpp"
#include "sides.hpp"
#include "stopping.hpp"

namespace sot {

// By itself it asks the barrier's Python methods. A subclass is a faster way to what the built-in ones return.
class BarrierKernel : public Geometry {
public:
    explicit BarrierKernel(nb::handle interface);  // the robot's state, the built-in methods, `_closing_rates`, and the `Rates`
    void compute(Attributes& limit, double dt, Sink& sink) final;
    Block* survey(Attributes& limit, const Barrier& barrier, Sink& sink) noexcept final;

protected:
    // Writes the gradients to the rows, adds one of `sides` for each, and sets `entries`. `own` is what an override gave.
    virtual Block* measure(Attributes& /* limit */, const Barrier&, const Sample* /* own */, Sink&) { return nullptr; }

    int entries = 0;

private:
    Block& gradients(Attributes& limit, const Barrier& barrier, Sink& sink);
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
