// From a task's error to the rate that it asks for: gain, clamping and feed-forward, as set on a `RobotTask`.
#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "algebra/native/kernel.hpp"

namespace sot {

class Feedback {
public:
    // `block.lower` holds the error on entry. On return it holds `gain · error`, or 0 if that waits for `rates`.
    // Rows are clamped in runs of `run`; `target` is what the error was measured against.
    void apply(nb::handle task, double dt, Block& block, int rows, int run, const double* target, int size) {
        using namespace python;
        const double fastest = dt > 0 ? 1 / dt : HUGE_VAL;  // a higher gain would overshoot within one tick
        const nb::object gain = attribute(task, SOT_NAME("_gain"));
        if (PyFloat_Check(gain.ptr())) {
            gains.assign(rows, std::min(PyFloat_AS_DOUBLE(gain.ptr()), fastest));
        } else {
            const Array values = Array::vector(gain, rows, task, "gain");
            gains.resize(rows);
            for (int i = 0; i < rows; ++i) gains[i] = std::min(values[i], fastest);
        }
        // The error is also the least lever of a curved row: see Regulariser::learn.
        for (int i = 0; curved && i < rows; ++i) block.curvature[i] = (gains[i] > 0 ? std::abs(block.lower[i]) : 0) + barely;

        const nb::object most = attribute(task, SOT_NAME("_max_error"));
        waits = braked || !most.is_none();
        if (most.is_none()) last_target.clear();
        if (!waits) {
            for (int i = 0; i < rows; ++i) block.lower[i] *= gains[i];
            return;
        }
        std::swap(error, last_error);
        error.assign(block.lower, block.lower + rows);
        std::fill_n(block.lower, rows, 0.0);
        clamped_run = run;
        limit = most.is_none() ? HUGE_VAL : number(most);
        adaptive = !most.is_none() && attribute(task, SOT_NAME("_adaptive_clamp")).ptr() == Py_True;
        if (most.is_none()) return;
        first = int(last_target.size()) != size || last_error.size() != error.size();
        last_target.resize(size);
        last_error.resize(rows);
        double squares = 0;
        for (int i = 0; i < size; ++i) squares += std::pow(std::exchange(last_target[i], target[i]) - target[i], 2);
        jumped = squares > limit * limit;
    }

    // `gain · error` on the rows that are kept, after Buss and Kim's ClampMag, and 0 on the others. The adaptive
    // distance is the limit plus the last step's progress. It is infinite on the first step, and where a jump of the
    // target has changed the error by more than the limit.
    void rates(const std::uint8_t* kept, double* out) const {
        for (int k = 0; k < int(error.size()); k += clamped_run) {
            double now = 0, before = 0, change = 0;
            for (int i = k; i < k + clamped_run; ++i) {
                if (!kept[i] || gains[i] == 0) continue;
                now += error[i] * error[i];
                if (adaptive) before += last_error[i] * last_error[i], change += std::pow(error[i] - last_error[i], 2);
            }
            const double distance = std::sqrt(now), allowed = limit + std::max(std::sqrt(before) - distance, 0.0);
            const bool free = distance <= allowed || (adaptive && (first || (jumped && change > limit * limit)));
            for (int i = k; i < k + clamped_run; ++i) out[i] = kept[i] ? gains[i] * (free ? error[i] : error[i] * (allowed / distance)) : 0;
        }
    }

    // The feed-forward velocity, or an empty array.
    static python::Array velocity(nb::handle task, int size) {
        const nb::object value = python::attribute(task, SOT_NAME("_velocity"));
        return value.is_none() ? python::Array() : python::Array::vector(value, size, task, "velocity");
    }

    bool curved = true, braked = false;  // for `apply` to read
    bool waits = false;                  // what it did
    std::vector<double> gains;

private:
    std::vector<double> error, last_error, last_target;
    double limit = HUGE_VAL;
    int clamped_run = 1;
    bool adaptive = false, first = true, jumped = false;
};

}  // namespace sot
