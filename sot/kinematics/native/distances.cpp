// The distance between two frames, as a task and as a limit.
#include <numeric>

#include "approach.hpp"
#include "chain.hpp"
#include "kernels.hpp"

namespace sot {

using namespace python;

namespace {

struct Separation {
    explicit Separation(const Chain& chain) : point(chain.tip().origin) {
        const Vector offset = point - chain.root().origin;
        distance = length(offset);
        direction = distance > 0 ? (1 / distance) * offset : Vector{1, 0, 0};
    }

    Vector point, direction;
    double distance;
};

class DistanceKernel final : public TaskKernel {
public:
    DistanceKernel(nb::handle owner, const Frame& frame, const Frame& other) : TaskKernel(owner), chain(state, frame, &other) {}

    void compute(nb::handle task, double dt, Sink& sink) override {
        const double target = number(attribute(task, SOT_NAME("_target")));
        const Array velocity = Feedback::velocity(task, 1);
        state.update();
        const Separation now(chain);
        Block& block = sink.open(1, state.nv);
        const double lever = chain.add(block.matrix, now.point, now.direction);
        block.lower[0] = target - now.distance;
        feedback.apply(task, dt, block, 1, 1, true, &target, 1);
        // At full stretch the only row vanishes, and the level's damping with it. No step may pass that summit.
        if (lever > 0 && dt > 0) {
            const double most = std::inner_product(block.matrix, block.matrix + state.nv, block.matrix, 0.0) / (4 * lever * dt);
            block.lower[0] = std::clamp(block.lower[0], -most, most);
            if (feedback.remember) feedback.rates[0] = block.lower[0];
        }
        block.upper[0] = block.lower[0] += velocity ? velocity[0] : 0;
    }

private:
    Chain chain;
};

class DistanceLimitKernel final : public RobotKernel {
public:
    DistanceLimitKernel(nb::handle owner, const Frame& frame, const Frame& other) : RobotKernel(owner), chain(state, frame, &other) {}

    void compute(nb::handle limit, double dt, Sink& sink) override {
        const Barrier barrier(limit, dt);
        const double least = number(attribute(limit, SOT_NAME("_minimum"))), most = number(attribute(limit, SOT_NAME("_maximum")));
        state.update();
        const Separation now(chain);
        Block& block = sink.open(2, state.nv);
        const double lever = chain.add(block.matrix, now.point, now.direction);
        chain.add(block.matrix + block.stride, now.point, -1 * now.direction);
        barrier.bound(block, 0, state.nv, least > 0 ? now.distance - least : HUGE_VAL, lever);
        barrier.bound(block, 1, state.nv, most - now.distance, lever);
    }

private:
    Chain chain;
};

}  // namespace

void bind_distances(nb::module_& module) {
    module.def("distance", [](nb::handle state, const Frame& frame, const Frame& other) {
        return make_kernel<DistanceKernel>(state, frame, other);
    });
    module.def("distance_limit", [](nb::handle state, const Frame& frame, const Frame& other) {
        return make_kernel<DistanceLimitKernel>(state, frame, other);
    });
}

}  // namespace sot
