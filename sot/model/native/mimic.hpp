// The rows that tie mimic joints to their leaders.
#pragma once

#include <tuple>

#include "algebra/native/kernel.hpp"
#include "state.hpp"

namespace sot {

class MimicKernel final : public Kernel {
public:
    // The follower's variable and first coordinate, the leader's, the multiplier and the offset.
    using Coupling = std::tuple<int, int, int, int, double, double>;

    MimicKernel(nb::handle owner, std::vector<Coupling> given)
        : keep(nb::borrow(owner)), state(nb::cast<State&>(owner)), couplings(std::move(given)) {
        for (const auto& [joint, at, leader, leader_at, multiplier, offset] : couplings)
            if (!fits(joint, at) || !fits(leader, leader_at)) python::fail(nb::none(), "the mimic joints do not fit the robot");
    }

    void compute(nb::handle, double dt, Sink& sink) override {
        const double* q = state.position();
        const double rate = dt * gain > 1 ? 1 / dt : gain;
        Block& block = sink.open(int(couplings.size()), state.nv);
        int row = 0;
        for (const auto& [joint, at, leader, leader_at, multiplier, offset] : couplings) {
            double error = multiplier * position(q, leader, leader_at) + offset - position(q, joint, at);
            // A continuous joint does not count its turns. Where a whole turn would show, only the speeds are tied.
            if (continuous(leader) && !(continuous(joint) && multiplier == std::round(multiplier)))
                error = 0;
            else if (continuous(joint))
                error = std::remainder(error, turn);
            block.matrix[row * block.stride + joint] = 1;
            block.matrix[row * block.stride + leader] = -multiplier;
            block.lower[row] = block.upper[row] = rate * error;
            ++row;
        }
    }

private:
    static constexpr double gain = 20, turn = 6.283185307179586;

    bool continuous(int variable) const { return state.coordinate[variable] < 0; }
    bool fits(int variable, int at) const {
        return variable >= 0 && variable < state.nv && at >= 0 && at + continuous(variable) < state.nq;
    }
    double position(const double* q, int variable, int at) const {
        return continuous(variable) ? std::atan2(q[at + 1], q[at]) : q[at];
    }

    nb::object keep;
    State& state;
    std::vector<Coupling> couplings;
};

}  // namespace sot
