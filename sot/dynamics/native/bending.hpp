// The rows of a barrier, and the acceleration of its clearances while the joints have none.
#pragma once

#include "body.hpp"
#include "constraints/native/sides.hpp"

namespace sot {

// Takes the rows of another kernel, which the solver does not see.
class Sheet final : public Sink {
public:
    Block* reserve(int rows, int variables, bool unit) noexcept override;

    Block block{};

private:
    std::vector<double> numbers;
    std::vector<int> integers;
    std::vector<std::int64_t> ids;
};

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

inline Kernel& kernel_in(nb::handle capsule) {
    void* kernel = PyCapsule_GetPointer(capsule.ptr(), kernel_capsule);
    if (!kernel) throw nb::python_error();
    return *static_cast<Kernel*>(kernel);
}

}  // namespace sot
