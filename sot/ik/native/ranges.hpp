// The ranges that a stack gives the joints, and what a search asks of them.
#pragma once

#include <map>

#include "displace.hpp"

namespace sot {

class JointRanges {
public:
    // The first `base` variables are those of a floating base.
    JointRanges(nb::object owner, std::vector<bool> slides, int base)
        : keep(owner), state(nb::cast<State&>(owner)), slides(std::move(slides)), base(base) {
        this->slides.resize(state.nv);
        clear();
    }

    void clear() { lower.assign(state.nv, -HUGE_VAL), upper.assign(state.nv, HUGE_VAL); }

    void narrow(nb::handle low, nb::handle high) {
        const auto from = python::Array::view(low, nb::none(), "lower"), to = python::Array::view(high, nb::none(), "upper");
        if (from.size() != state.nv || to.size() != state.nv) python::fail(nb::none(), "the limits do not fit the robot");
        for (int j = 0; j < state.nv; ++j) lower[j] = std::max(lower[j], from[j]), upper[j] = std::min(upper[j], to[j]);
    }

    // Puts the joints that rounding left just outside on their limits.
    void round_in() {
        const python::Array q(state.position(), state.nq);
        for (int j = 0; j < state.nv; ++j) {
            const int at = state.coordinate[j];
            if (at >= 0 && std::abs(inside(j, q[at]) - q[at]) < 1e-5) q[at] = inside(j, q[at]);
        }
        state.q = q;
    }

    // By variable, up to `most` angles that are in range and whole turns nearer to `start`, the nearest first.
    std::map<int, std::vector<double>> spare_turns(nb::handle start, std::size_t most) const {
        const auto home = python::Array::vector(start, state.nq, nb::none(), "start");
        const double* q = state.position();
        std::map<int, std::vector<double>> spare;
        for (int j = 0; j < state.nv; ++j) {
            const int at = state.coordinate[j];
            if (at < 0 || slides[j] || std::abs(q[at] - home[at]) < M_PI + 1e-9) continue;
            const double offset = q[at] - home[at], turn = std::copysign(2 * M_PI, offset);
            const double room = offset > 0 ? q[at] - lower[j] : upper[j] - q[at];
            const double turns = std::min(std::ceil(offset / turn - 0.5), std::floor(room / (2 * M_PI)) + 1);
            for (std::size_t fewer = 0; fewer < most && turns - fewer >= 1; ++fewer)
                if (const double value = q[at] - (turns - fewer) * turn; inside(j, value) == value) spare[j].push_back(value);
        }
        return spare;
    }

    // The change from `start` to a random pose, in the `moving` variables. `shares` are uniform from 0 to 1.
    nb::object jump(nb::handle start, nb::handle shares, const std::vector<int>& moving) const {
        const auto home = python::Array::vector(start, state.nq, nb::none(), "start");
        const auto share = python::Array::vector(shares, state.nv, nb::none(), "the draw");
        const python::Array step({state.nv});
        std::fill_n(step.data(), state.nv, 0.0);
        for (const int j : moving) {
            const double here = state.coordinate.at(j) >= 0 ? home[state.coordinate[j]] : 0;
            const auto [low, high] = sampled(j, here);
            step[j] = (low - here) + ((high - here) - (low - here)) * share[j];
        }
        return step.object;
    }

    // Where that change leads.
    nb::object land(nb::handle start, nb::handle step) const {
        const auto change = python::Array::vector(step, state.nv, nb::none(), "the jump").copy();
        return displaced(state, python::Array::vector(start, state.nq, nb::none(), "start"), change).object;
    }

    // Whether a jump can go to more than one place in any of these variables.
    bool any_free(const std::vector<int>& variables) const {
        return std::any_of(variables.begin(), variables.end(), [&](int j) {
            const auto [low, high] = sampled(j, 0);
            return low < high;
        });
    }

private:
    double inside(int j, double value) const { return std::min(std::max(value, lower[j]), upper[j]); }

    // A floating base and an endless rail stay where they are. A joint that can turn more than once stays within half a turn.
    std::pair<double, double> sampled(int j, double here) const {
        const double width = upper.at(j) - lower[j], centre = inside(j, here);
        if (j < base || (slides[j] && width == HUGE_VAL)) return {centre, centre};
        if (slides[j] || width <= 2 * M_PI) return {lower[j], upper[j]};
        return {std::max(lower[j], centre - M_PI), std::min(upper[j], centre + M_PI)};
    }

    nb::object keep;
    State& state;
    std::vector<bool> slides;  // these three go by variable
    std::vector<double> lower, upper;
    int base;
};

}  // namespace sot
