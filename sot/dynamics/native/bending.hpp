// The rows of a barrier, and the acceleration of its clearances while the joints have none.
#pragma once

#include "body.hpp"
#include "constraints/native/sides.hpp"
#include "sheet.hpp"

namespace sot {

class Bending {
public:
    // `geometry` is the capsule of the barrier's own kernel.
    Bending(Body& body, nb::handle geometry);

    // The body is up to date. `response` is the rate in 1/s at which a row reacts.
    void measure(nb::handle barrier, const Barrier& horizon, double response);

    const Block& gradients() const { return now.block; }
    std::vector<Side> sides;
    std::vector<double> bends;  // both per row

private:
    void survey(nb::handle barrier, const Barrier& horizon, Sheet& sheet);
    void difference(nb::handle barrier, const Barrier& horizon, double response);
    double between(const Touch& touch) const;

    Body& body;
    nb::object keep;
    Geometry& geometry;
    Attributes settings;
    Sheet now, ahead;
    std::vector<double> here;
};

}  // namespace sot
