// Tasks on motion: J a + drift = acceleration + stiffness · error + damping · (velocity − J v).
#include <numeric>
#include <optional>

#include "algebra/native/methods.hpp"
#include "impedance.hpp"
#include "tasks/native/quantities.hpp"

namespace sot {

using namespace python;

namespace {

// A task that is its `error()` and `jacobian()`. `measure` is a faster way to what the built-in ones return.
class QuantityKernel : public BodyKernel {
protected:
    // The body, the built-in methods, and the function that gives J̇ v of any other Jacobian.
    explicit QuantityKernel(nb::handle interface)
        : BodyKernel(nb::object(interface[0])), methods(nb::object(interface[1])), python_drift(interface[2]) {}

    // Writes the error to `lower`, the Jacobian J to the rows, J v to `upper` and J̇ v to `drift`.
    virtual Block& measure(Attributes& task, Sink& sink) = 0;

    // The same, with the pushes that an impedance above bears as part of the drift.
    Block& sample(Attributes& task, Sink& sink) {
        Block& block = as_defined(task, sink);
        const std::vector<double>& pushed = block.motion->pushed;
        for (int i = 0; !pushed.empty() && i < block.rows; ++i)
            block.drift[i] += block.matrix ? std::inner_product(pushed.begin(), pushed.end(), block.row(i), 0.0) : pushed[block.units[i]];
        return block;
    }

private:
    // From the Python methods if they are overridden.
    Block& as_defined(Attributes& task, Sink& sink) {
        if (!methods.overridden(task)) return measure(task, sink);
        const Sample own(task, "error", "the error");
        own.values.require_finite(task, "the error");
        own.require_columns(task, body.nv);
        Block* block = &measure(task, sink);
        if (!own.matches(*block)) {
            block = &own.open(sink, body.size);
            const double* v = body.robot.velocity();
            for (int i = 0; i < own.rows; ++i) block->upper[i] = std::inner_product(v, v + body.nv, block->row(i), 0.0);
            std::copy_n(Array::vector(python_drift(task), own.rows, task, "the Jacobian's rate").data(), own.rows, block->drift);
        }
        std::copy_n(own.values.data(), own.rows, block->lower);
        return *block;
    }

    Methods methods;
    nb::object python_drift;
};

// The one stage from those to the rows: a spring and a damper on each.
class MotionKernel : public QuantityKernel {
public:
    void compute(Attributes& task, double dt, Sink& sink) final {
        Block& block = sample(task, sink);
        const int rows = steered = block.rows, skip = rows == body.nv - base ? base : 0;
        const nb::object given = SOT_SETTING(task, "damping");
        critical = given.is_none();
        const PerRow stiffness(SOT_SETTING(task, "stiffness"), rows, task, "stiffness"), damping(critical ? nb::float_(0.0) : given, rows, task, "damping");
        const Array velocity = optional_vector(SOT_SETTING(task, "velocity"), skip + rows, task, "velocity");
        const Array acceleration = optional_vector(SOT_SETTING(task, "acceleration"), skip + rows, task, "acceleration");
        limits[0] = number_or(linear ? SOT_SETTING(task, "max_error") : SOT_SETTING(task, "max_angle"), HUGE_VAL);
        run = linear && angular && rows == 6 ? 3 : rows;
        if (run < rows) limits[1] = number_or(SOT_SETTING(task, "max_angle"), HUGE_VAL);
        springs.resize(rows);
        if (impedance) impedance->prepare(task, block, dt);
        for (int i = 0; i < rows; ++i) {
            if (impedance) impedance->rows[i] = {stiffness[i], damping[i], 0, 0};
            const double gain = impedance ? 0 : stable_damping(damping[i], body.commanded.period(dt));
            const double lead = (acceleration ? acceleration[skip + i] : 0) + (velocity ? gain * velocity[skip + i] : 0);
            springs[i] = {block.lower[i], stable_stiffness(stiffness[i], body.commanded.period(dt)), lead, velocity ? velocity[skip + i] : 0, block.upper[i]};
            if (curved) block.curvature[i] = (stiffness[i] > 0 ? std::abs(block.lower[i]) : 0) + barely;
            block.drift[i] = -block.drift[i];
            block.lower[i] = block.upper[i] = block.drift[i] - gain * block.upper[i];
        }
    }

    // Each run of the error is shortened to its limit. The feed-forward fades with that: how a far target moves is of
    // no use yet.
    void steer(const Use& use) noexcept final {
        double least = 1;
        for (int k = 0; k < steered; k += run) {
            double squares = 0;
            for (int i = k; i < k + run; ++i) squares += use.kept[i] && springs[i].stiffness > 0 ? std::pow(springs[i].error, 2) : 0;
            const double share = std::min(1.0, limits[k > 0] / std::sqrt(squares));
            for (int i = k; i < k + run; ++i) use.pull[i] = share * springs[i].error;
            least = std::min(least, share);
        }
        for (int i = 0; i < steered; ++i) {
            if (impedance)
                impedance->rows[i].error = use.pull[i], impedance->rows[i].lag = least * least * springs[i].wanted - springs[i].speed;
            else
                use.pull[i] *= springs[i].stiffness;
        }
        if (impedance) impedance->pull(use, critical);
        for (int i = 0; i < steered; ++i) use.pull[i] += least * least * springs[i].lead;
    }

protected:
    // Gains in units of force come with two more entries: what `Impedance` is made from.
    explicit MotionKernel(nb::handle interface) : QuantityKernel(interface) {
        if (nb::len(interface) > 3) impedance.emplace(body, nb::object(interface[3]), nb::object(interface[4]));
    }

    bool linear = true, angular = false;  // whether it has `max_error` and `max_angle`
    bool curved = true;
    int base = 0;  // entries of the feed-forward terms in front of the first row's
    std::optional<Impedance> impedance;

private:
    struct Spring {
        double error, stiffness, lead, wanted, speed;
    };
    bool critical = false;  // whether the impedance chooses its damping
    std::vector<Spring> springs;
    double limits[2];  // of the first run, and of the second
    int run = 3;
};

class FrameKernel final : public MotionKernel {
public:
    FrameKernel(nb::handle interface, const Frame& frame, const Frame& reference, bool moves, bool turns)
        : MotionKernel(interface), quantity(body.own, frame, reference, linear = moves, angular = turns || !moves) {}

private:
    Block& measure(Attributes& task, Sink& sink) override {
        quantity.read_target(task);
        refresh();
        Block& block = sink.open(quantity.rows, body.size);
        quantity.measure(block, false);
        FrameMotion motion = body.motion(quantity.chain.frame);
        if (quantity.relative) motion = seen_from(body.motion(quantity.chain.reference), motion);
        if (linear) motion.velocity.store(block.upper), motion.drift.store(block.drift);
        if (angular) motion.spin.store(block.upper + block.rows - 3), motion.spin_drift.store(block.drift + block.rows - 3);
        return block;
    }

    FrameQuantity quantity;
};

class CentreKernel final : public MotionKernel {
public:
    explicit CentreKernel(nb::handle interface) : MotionKernel(interface) {}

private:
    Block& measure(Attributes& task, Sink& sink) override {
        const Vector target = read_vector(SOT_SETTING(task, "target"), task, "target");
        refresh();
        const double share = 1 / body.mass;
        Block& block = sink.open(3, body.size);
        for (int j = 0; j < body.nv; ++j) (share * Vector::at(body.centroidal + 6 * j)).store(block.matrix + j, block.stride);
        (target - Vector::at(body.own.centre)).store(block.lower);
        (share * body.momentum().linear).store(block.upper);
        (share * body.momentum_drift().linear).store(block.drift);
        return block;
    }
};

class PostureKernel final : public MotionKernel {
public:
    explicit PostureKernel(nb::handle interface) : MotionKernel(interface) { base = body.base, curved = false; }

private:
    Block& measure(Attributes& task, Sink& sink) override {
        const Array target = Array::vector(SOT_SETTING(task, "target"), body.robot.nq, task, "target");
        if (impedance) refresh();
        Block& block = measure_posture(body.robot, task, target, base, body.size, sink);
        std::copy_n(body.robot.velocity() + base, block.rows, block.upper);
        return block;
    }
};

// A momentum is a speed, so it has a damper and no spring.
class MomentumKernel final : public QuantityKernel {
public:
    explicit MomentumKernel(nb::handle interface) : QuantityKernel(interface) {}

    void compute(Attributes& task, double dt, Sink& sink) override {
        Block& block = sample(task, sink);
        const Array rate = optional_vector(SOT_SETTING(task, "velocity"), block.rows, task, "velocity");
        const PerRow damping(SOT_SETTING(task, "damping"), block.rows, task, "damping");
        for (int i = 0; i < block.rows; ++i) {
            block.drift[i] = -block.drift[i];
            block.lower[i] = block.upper[i] = (rate ? rate[i] : 0) + stable_damping(damping[i], body.commanded.period(dt)) * block.lower[i] + block.drift[i];
        }
    }

private:
    Block& measure(Attributes& task, Sink& sink) override {
        const Vector target = read_vector(SOT_SETTING(task, "target"), task, "target");
        refresh();
        Block& block = sink.open(3, body.size);
        for (int j = 0; j < body.nv; ++j) Vector::at(body.centroidal + 6 * j + 3).store(block.matrix + j, block.stride);
        (target - body.momentum().angular).store(block.lower);
        body.momentum_drift().angular.store(block.drift);
        return block;
    }
};

}  // namespace

void bind_tasks(nb::module_& module) {
    offer<FrameKernel, nb::handle, Frame, Frame, bool, bool>(module, "frame");
    offer<CentreKernel, nb::handle>(module, "centre");
    offer<MomentumKernel, nb::handle>(module, "momentum");
    offer<PostureKernel, nb::handle>(module, "posture");
}

}  // namespace sot
