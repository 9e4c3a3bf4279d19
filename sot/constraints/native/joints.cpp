// The joints' ranges, speeds, accelerations and jerks, as bounds on the velocity.
#include "barrier.hpp"
#include "envelope.hpp"

namespace sot {

using namespace python;

namespace {

class LimitsKernel final : public RobotKernel {
public:
    explicit LimitsKernel(nb::handle owner) : RobotKernel(owner) {}

    void compute(Attributes& limits, double dt, Sink& sink) override {
        const Approach approach(limits, dt);
        const int n = state.nv;
        const Ranges ranges(limits, n);
        const double *lower = ranges.lower.data(), *upper = ranges.upper.data(), *speed = ranges.speed.data(), *braking = ranges.braking.data();
        const double* q = state.position();
        Block& block = sink.open(n, n, true);
        for (int j = 0; j < n; ++j) {
            double down = speed[j], up = speed[j];
            if (state.coordinate[j] >= 0) {
                const double here = q[state.coordinate[j]];
                down = approach.allowed(here - lower[j], speed[j], braking[j]);
                up = approach.allowed(upper[j] - here, speed[j], braking[j]);
                // The way back into a narrow range must not be faster than its other end allows.
                if (up < -down) (up < 0 ? up : down) = -(up < 0 ? down : up);
            }
            block.lower[j] = -down;
            block.upper[j] = up;
        }
    }
};

// Limits that continue from the last command.
class RateKernel : public RobotKernel {
public:
    void describe(Motion& motion, int variables) noexcept override { state.listen(motion, variables), motion.limited = true; }

protected:
    using RobotKernel::RobotKernel;

    const Commands& last_command(Attributes& limits, double dt) {
        if (!(dt > 0)) fail(limits, "the limits depend on the time step: call solve(dt=...)");
        const Commands& last = state.commands();
        if (last.overruled >= 100 && last.overruled_at == last.proposal.count && !std::exchange(warned, true)) {
            const std::string message = text(limits.attr("name")) + ": robot.v is assigned on every tick, and not to the solver's answer. "
                "The limits continue from it, so a robot that lags will crawl or sink. If it is a measurement, call robot.measure(q, v)";
            if (PyErr_WarnEx(nb::module_::import_("sot.errors").attr("SotWarning").ptr(), message.c_str(), 2) < 0) throw nb::python_error();
        }
        return last;
    }

private:
    bool warned = false;
};

class AccelerationKernel final : public RateKernel {
public:
    AccelerationKernel(nb::handle owner, nb::handle scopes) : RateKernel(owner), ranges(Scope::list(scopes, state.nv)) {}

    void compute(Attributes& limits, double dt, Sink& sink) override {
        const int n = state.nv;
        const double* v = last_command(limits, dt).velocity.data();
        const Array limit = per_joint(SOT_SETTING(limits, "limit"), n, limits);
        Block& block = sink.open(n, n, true);
        std::fill_n(block.lower, n, -HUGE_VAL);
        std::fill_n(block.upper, n, HUGE_VAL);
        for (Scope& scope : ranges)
            if (scope.binds()) brake(scope.limits.read(), scope.variables, limit, dt, block);

        // A joint that is already too fast to stop brakes as hard as it may.
        for (int j = 0; j < n; ++j) {
            const double slowest = v[j] - limit[j] * dt, fastest = v[j] + limit[j] * dt;
            block.lower[j] = std::min(std::max(block.lower[j], slowest), fastest);
            block.upper[j] = std::min(std::max(block.upper[j], slowest), fastest);
        }
    }

private:
    void brake(Attributes& limits, const std::vector<int>& variables, const Array& limit, double dt, Block& block) {
        const Approach approach(limits, dt);
        const Ranges range(limits, state.nv);
        const double* q = state.position();
        for (const int j : variables) {
            if (state.coordinate.at(j) < 0 || limit[j] == HUGE_VAL) continue;
            const double here = q[state.coordinate[j]];
            // Beyond the range, the way back is for the joint limits to demand.
            block.lower[j] = std::max(block.lower[j], -approach.towards(std::max(here - range.lower[j], 0.0), limit[j]));
            block.upper[j] = std::min(block.upper[j], approach.towards(std::max(range.upper[j] - here, 0.0), limit[j]));
        }
    }

    std::vector<Scope> ranges;  // those of the solver that owns this kernel
};

class JerkKernel final : public RateKernel {
public:
    JerkKernel(nb::handle owner, nb::handle scopes) : RateKernel(owner), envelope(state, scopes) {}

    void compute(Attributes& limits, double dt, Sink& sink) override {
        const int n = state.nv;
        const Commands& last = last_command(limits, dt);
        const Array limit = per_joint(SOT_SETTING(limits, "limit"), n, limits);
        envelope.read(dt);
        Block& block = sink.open(n, n, true);
        broken.assign(n, 0);
        block.eased = broken.data();
        for (int j = 0; j < n; ++j) {
            const Interval allowed = limit[j] < HUGE_VAL ? envelope.allowed(j) : Interval{-HUGE_VAL, HUGE_VAL};
            block.lower[j] = allowed.lower, block.upper[j] = allowed.upper;
            broken[j] = envelope.restarts(j);
        }
        block.motion->lags = last.lags;
        block.motion->stopping = envelope.stopping();
        block.motion->last = last.velocity;
    }

private:
    Envelope envelope;
    std::vector<std::uint8_t> broken;
};

// Bounds that keep `matrix @ x` within ±`most`. Under jerk limits they narrow, so that the acceleration has faded by
// then at a quarter of the jerk along each row. They never exclude standing still.
nb::tuple speed_bounds(State& state, nb::handle given, nb::handle limits, double dt) {
    const Commands& last = state.commands();
    const Array matrix = Array::view(given, nb::none(), "the rows"), most = Array::view(limits, nb::none(), "the speeds");
    const int n = state.nv, rows = int(most.size());
    if (matrix.size() != npy_intp(rows) * n) fail(nb::none(), "the rows do not fit the robot");
    const Array lower({rows}), upper({rows});
    for (int i = 0; i < rows; ++i) {
        double squares = 0, easing = 0, speed = 0, change = 0;
        for (int j = 0; dt > 0 && j < int(last.last_jerk.size()); ++j) {
            const double entry = matrix[i * n + j];
            squares += entry * entry, easing = std::max(easing, std::abs(entry) / last.last_jerk[j]);
            speed += entry * last.velocity[j], change += entry * last.continued[j] * dt;
        }
        const double jerk = squares / easing * dt * dt;
        const auto fastest = [&](double sign) {
            if (!(jerk > 0 && jerk < HUGE_VAL)) return most[i];
            return std::clamp(sign * speed + std::max(change_for(most[i] - sign * speed, jerk / 4), sign * change - jerk / 2), 0.0, most[i]);
        };
        lower[i] = -fastest(-1), upper[i] = fastest(1);
    }
    return nb::make_tuple(lower.object, upper.object);
}

}  // namespace

void bind_joints(nb::module_& module) {
    module.def("speed_bounds", &speed_bounds);
    offer<LimitsKernel, nb::handle>(module, "limits");
    offer<AccelerationKernel, nb::handle, nb::handle>(module, "acceleration");
    offer<JerkKernel, nb::handle, nb::handle>(module, "jerk");
}

}  // namespace sot
