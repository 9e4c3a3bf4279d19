// The distance between two frames, as a task and as a limit.
#include "constraints/native/approach.hpp"
#include "model/native/chain.hpp"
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
        feedback.apply(task, dt, block, 1, 1, &target, 1);
        block.curvature[0] = lever + barely;  // at full stretch the only row vanishes, and shows no lever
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
        barrier.bound(block, 0, least > 0 ? now.distance - least : HUGE_VAL, lever);
        barrier.bound(block, 1, most - now.distance, lever);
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
