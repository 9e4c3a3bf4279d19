// The rows that tie mimic joints to their leaders.
#pragma once

#include <tuple>

#include "rates.hpp"

namespace sot {

// The follower's variable and first coordinate, the leader's, the multiplier and the offset. Leaders come first.
using Coupling = std::tuple<int, int, int, int, double, double>;

inline void require_fit(const State& state, const Coupling& coupling, int first = 0) {
    const auto& [joint, at, leader, from, multiplier, offset] = coupling;
    for (const auto& [variable, place] : {std::pair(joint, at), std::pair(leader, from)})
        if (variable < first || variable >= state.nv || place < 0 || place + (state.coordinate[variable] < 0) >= state.nq)
            python::fail(nb::none(), "the mimic joints do not fit the robot");
}

// Where the leader puts the follower, less where it is.
inline double mimic_error(const State& state, const double* q, const Coupling& coupling) {
    const auto& [joint, at, leader, from, multiplier, offset] = coupling;
    const auto continuous = [&](int variable) { return state.coordinate[variable] < 0; };
    const auto position = [&](int variable, int i) { return continuous(variable) ? std::atan2(q[i + 1], q[i]) : q[i]; };
    // A continuous joint does not count its turns. Where a whole turn would show, only the speeds are tied.
    if (continuous(leader) && !(continuous(joint) && multiplier == std::round(multiplier))) return 0;
    const double error = multiplier * position(leader, from) + offset - position(joint, at);
    return continuous(joint) ? std::remainder(error, 2 * M_PI) : error;
}

class MimicKernel final : public RobotKernel {
public:
    MimicKernel(nb::handle owner, std::vector<Coupling> given, nb::handle limits) : RobotKernel(owner), couplings(std::move(given)), rates(limits) {
        for (const Coupling& coupling : couplings) require_fit(state, coupling);
    }

    void compute(Attributes&, double dt, Sink& sink) override {
        const double* q = state.position();
        const double gain = 20, rate = dt * gain > 1 ? 1 / dt : gain;
        const bool limited = dt > 0 && rates.read(state.nv);
        Block& block = sink.open(int(couplings.size()), state.nv);
        for (int i = 0; i < block.rows; ++i) {
            const auto& [joint, at, leader, from, multiplier, offset] = couplings[i];
            block.row(i)[joint] = 1;
            block.row(i)[leader] = -multiplier;
            const double error = mimic_error(state, q, couplings[i]);
            block.lower[i] = block.upper[i] = limited ? gently(couplings[i], error, rate, dt) : rate * error;
        }
    }

private:
    // A follower that is measured out of place may never be sent past it, whatever that does to its acceleration. So it is
    // led back slowly enough for those limits: under a limit on jerk, by a critically damped law of the third order.
    double gently(const Coupling& coupling, double error, double rate, double dt) {
        const auto& [joint, at, leader, from, multiplier, offset] = coupling;
        const double size = std::max(std::abs(error), 1e-100);
        rate = std::min(rate, std::sqrt(rates.acceleration[joint] / (2 * size)));
        if (rates.jerk.empty() || rates.jerk[joint] == HUGE_VAL) return rate * error;
        const Commands& last = state.commands();
        const double speed = last.velocity[joint] - multiplier * last.velocity[leader], change = last.continued[joint] - multiplier * last.continued[leader];
        const double k = std::min({rate, std::cbrt(rates.jerk[joint] / (2 * size)), 0.25 / dt});
        return speed + dt * (change + dt * k * (k * (k * error - 3 * speed) - 3 * change));
    }

    std::vector<Coupling> couplings;
    Rates rates;
};

}  // namespace sot
