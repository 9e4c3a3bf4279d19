// Constraints on the joints: the equation of motion, limits, and what every stack on a body needs.
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include "constraints/native/ranges.hpp"
#include "model/native/mimic.hpp"
#include "motors.hpp"

namespace sot {

using namespace python;

namespace {

// The rows of the equation of motion that no motor drives.
class BaseKernel final : public BodyKernel {
public:
    explicit BaseKernel(nb::handle owner) : BodyKernel(owner) {}

    void compute(Attributes&, double, Sink& sink) override {
        refresh();
        Block& block = sink.open(body.base, body.size);
        for (int i = 0; i < body.base; ++i) {
            std::copy_n(body.force_row(i), body.size, block.matrix + i * block.stride);
            block.lower[i] = block.upper[i] = block.drift[i] = -body.bias[i];
        }
    }
};

std::vector<Coupling> checked_couplings(const Body& body, std::vector<Coupling> couplings) {
    for (const Coupling& coupling : couplings) require_fit(body.robot, coupling, body.base);
    return couplings;
}

class TorqueKernel final : public BodyKernel {
public:
    TorqueKernel(nb::handle owner, std::vector<Coupling> given)
        : BodyKernel(owner), couplings(checked_couplings(body, std::move(given))) {}

    void compute(Attributes& leaf, double, Sink& sink) override {
        const int first = body.base, rows = body.nv - first;
        const Array lower = per_joint(SOT_SETTING(leaf, "lower"), rows, leaf), upper = per_joint(SOT_SETTING(leaf, "upper"), rows, leaf);
        refresh();
        Block& block = sink.open(rows, body.size);
        for (int i = 0; i < rows; ++i) {
            std::copy_n(body.force_row(first + i), body.size, block.matrix + i * block.stride);
            block.drift[i] = -body.bias[first + i];
        }
        // A leader's motor drives its followers too.
        for (auto coupling = couplings.rbegin(); coupling != couplings.rend(); ++coupling) {
            const int joint = std::get<0>(*coupling) - first, leader = std::get<2>(*coupling) - first;
            const double multiplier = std::get<4>(*coupling);
            for (int j = 0; j < body.size; ++j) block.matrix[leader * block.stride + j] += multiplier * block.matrix[joint * block.stride + j];
            block.drift[leader] += multiplier * block.drift[joint];
        }
        const Array corner = per_joint(SOT_SETTING(leaf, "corner_speed"), rows, leaf), top = per_joint(SOT_SETTING(leaf, "no_load_speed"), rows, leaf);
        for (int i = 0; i < rows; ++i) {
            double least = lower[i], most = upper[i];
            // The motor's curve takes from the torque that drives the joint on, and leaves the one that brakes it.
            if (const double v = body.velocity()[first + i]; top[i] < HUGE_VAL && std::abs(v) > corner[i]) {
                const double left = std::abs(v) < top[i] ? (top[i] - std::abs(v)) / (top[i] - corner[i]) : 0;
                if (v > 0 && most > 0) most = std::max(least, left > 0 ? left * most : 0);
                if (v < 0 && least < 0) least = std::min(most, left > 0 ? left * least : 0);
            }
            block.lower[i] = least + block.drift[i];
            block.upper[i] = most + block.drift[i];
        }
    }

private:
    std::vector<Coupling> couplings;
};

// In every stack on a body, after its other hard constraints: mimic joints follow, and an open contact has no wrench.
// It also tells the solver of the robot's motion, and moves the contacts on to the next tick.
class StructureKernel final : public BodyKernel {
public:
    StructureKernel(nb::handle owner, std::vector<Coupling> given)
        : BodyKernel(owner), couplings(checked_couplings(body, std::move(given))) {}

    void compute(Attributes&, double dt, Sink& sink) override {
        refresh();
        const double *q = body.state.data(), *v = body.velocity();
        int rows = int(couplings.size()), row = 0;
        for (const Contact& contact : body.contacts) rows += contact.loaded() ? 0 : contact.size;
        Block& block = sink.open(rows, body.size);
        for (const auto& [joint, at, leader, from, multiplier, offset] : couplings) {
            const double error = mimic_error(body.robot, q, {joint, at, leader, from, multiplier, offset});
            block.matrix[row * block.stride + joint] = 1;
            block.matrix[row * block.stride + leader] = -multiplier;
            block.lower[row] = block.upper[row] =
                stable_stiffness(100, dt) * error + stable_damping(20, dt) * (multiplier * v[leader] - v[joint]);
            block.ids[row++] = joint;
        }
        block.motion->accelerations = body.nv;
        body.robot.describe(*block.motion);
        block.motion->state = body.state;
        body.commanded.listen(*block.motion, body.state);
        block.motion->rest.assign(block.stride, 0.0);
        come_to_rest(block.motion->rest.data(), dt);
        // To rest under a push, the robot needs the acceleration that cancels it.
        for (std::size_t j = 0; j < block.motion->pushed.size(); ++j) block.motion->rest[j] -= block.motion->pushed[j];
        for (const Contact& contact : body.contacts) {
            for (int k = 0; !contact.loaded() && k < contact.size; ++k, ++row) {
                block.matrix[row * block.stride + contact.first + k] = 1;
                block.lower[row] = block.upper[row] = 0;
                block.ids[row] = contact.first + k;
            }
            advance(contact, dt);
        }
    }

private:
    // Every speed decays, and the contacts of a floating robot share its weight.
    void come_to_rest(double* x, double dt) const {
        for (int j = 0; j < body.nv; ++j) x[j] = -stable_damping(settling_rate, body.commanded.period(dt)) * body.velocity()[j];
        double shares = 0;
        for (const Contact& contact : body.contacts) shares += contact.bearing() ? contact.numbers().share : 0;
        if (body.base < 6 || shares == 0) return;
        for (const Contact& contact : body.contacts) {
            if (!contact.bearing()) continue;
            const Matrix into = body.own.place(contact.frame).rotation.transposed();
            const Vector force = into * ((contact.numbers().share / shares) * body.lift());
            for (int k = 0; k < 3; ++k) {
                const Vector unit = Vector::at(contact.basis[k]);
                x[contact.first + k] = body.mass * dot(unit, force) / dot(unit, unit);
            }
        }
    }

    void advance(const Contact& contact, double dt) const {
        ContactNumbers& n = contact.numbers();
        if (contact.touching() && !n.anchored) n.anchor = body.place(contact), n.anchored = 1;
        if (n.rate == 0) return;
        if (!(dt > 0)) fail(nb::none(), "a contact that is being made or broken needs the length of the tick: call solve(dt=...)");
        n.share += n.rate * dt;
        if (n.rate > 0 ? n.share > 1 - 1e-9 : n.share < 1e-9) n.share = n.rate > 0, n.rate = 0;
    }

    std::vector<Coupling> couplings;
};

}  // namespace

void bind_joints(nb::module_& module) {
    offer<BaseKernel, nb::handle>(module, "base");
    bind_ranges(module);
    bind_holding(module);
    bind_rates(module);
    offer<TorqueKernel, nb::handle, std::vector<Coupling>>(module, "torque");
    offer<StructureKernel, nb::handle, std::vector<Coupling>>(module, "structure");
}

}  // namespace sot
