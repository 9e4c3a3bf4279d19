// What a body was last told to do, by any solver. A limit on the rate of torque continues from this, whatever was measured.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "algebra/native/motion.hpp"
#include "model/native/kernel.hpp"

namespace sot {

struct Commanded {
    // Has the solver leave its answer here. Rows that are only looked at get none, and change nothing.
    void listen(Motion& motion, const std::vector<double>& state) {
        catch_up();
        asked = state;
        motion.proposal = &answer;
    }

    void catch_up() {
        if (!std::exchange(answer.pending, false)) return;
        answered.swap(asked);
        // An error that decays with these gains needs a rate of torque that falls no faster than this.
        if (lag > 0) lag = lag > answer.dt ? lag - answer.dt / 16 : 0;
    }

    // Brings `unplanned` up to the body's state, once per answer. A robot that has not moved at all tells nothing.
    const std::vector<double>& observe(const std::vector<double>& state, const State& robot) {
        const int nq = robot.nq, nv = robot.nv;
        constexpr double memory = 0.05;  // in s: long against a loop's delay
        constexpr double jump = 0.01;    // in rad or m: large against an encoder's noise
        catch_up();
        unplanned.resize(nv);
        if (observed == answer.count || answered.empty() || std::equal(&state[0], &state[0] + nq + nv, answered.begin())) return unplanned;
        observed = answer.count;
        const double share = std::min(answer.dt / memory, 0.25);
        const double *now = state.data() + nq, *then = answered.data() + nq;
        bool placed = false;  // somewhere else, as for a new episode: no push did that
        for (int j = 0; j < nv; ++j)
            if (const int at = robot.coordinate[j]; at >= 0)
                placed |= std::abs(state[at] - answered[at]) > jump + answer.dt * (std::abs(now[j]) + std::abs(then[j]));
        for (int j = 0; j < nv; ++j) {
            unplanned[j] += share * ((placed ? 0 : (now[j] - then[j]) / answer.dt - answer.x[j]) - unplanned[j]);
            if (!(std::abs(unplanned[j]) > 1e-100 && std::abs(unplanned[j]) < 1e100)) unplanned[j] = 0;
        }
        return unplanned;
    }

    // The period that gains must suit. Torques that trail their demand act like a slower loop.
    double period(double dt) const { return std::max(dt, lag); }

    Proposal answer;
    std::vector<double> asked, answered;  // `Body::state` of the solve under way, and of the answer
    std::vector<double> unplanned;        // the acceleration that the robot has lately had beyond its commands,
    std::int64_t observed = 0;            // and the count of the last answer that went into it

    // The rest is kept by `RateKernel`.
    std::vector<double> torque;  // empty if there is none to continue from
    std::int64_t known = 0;      // the count of the answer that `torque` stands for
    std::vector<double> ramps;   // per joint and in s: how long its torque has risen at the limit, or fallen if negative
    double lag = 0;              // in s: the longest of late
    std::vector<double> rows, rows_state;  // the torque's matrix and offset, which save computing the dynamics again
};

}  // namespace sot
