// From a task's error to the rate that it asks for: gain, clamping and feed-forward, as set on a `RobotTask`.
#pragma once

#include <algorithm>
#include <vector>

#include "kernel.hpp"

namespace sot {

class Feedback {
public:
    // `block.lower` holds the error on entry, and `gain · error` on return. `curved` rows get default damping.
    // Rows are clamped in runs of `run`; `target` is what the error was measured against.
    void apply(nb::handle task, double dt, Block& block, int rows, int run, bool curved, const double* target, int size) {
        using namespace python;
        const nb::object limit = attribute(task, SOT_NAME("_max_error"));
        if (!limit.is_none()) clamp(task, number(limit), block.lower, rows, run, target, size);

        const double fastest = dt > 0 ? 1 / dt : HUGE_VAL;  // a higher gain would overshoot within one tick
        const nb::object gain = attribute(task, SOT_NAME("_gain"));
        if (PyFloat_Check(gain.ptr())) {
            const double value = std::min(PyFloat_AS_DOUBLE(gain.ptr()), fastest);
            for (int i = 0; i < rows; ++i) block.lower[i] *= value;
            highest_gain = value;
        } else {
            const Array values = Array::vector(gain, rows, task, "gain");
            for (int i = 0; i < rows; ++i) block.lower[i] *= std::min(values[i], fastest);
            highest_gain = *std::max_element(values.data(), values.data() + rows);
        }
        if (remember) rates.assign(block.lower, block.lower + rows);
        if (curved)
            for (int i = 0; i < rows; ++i) block.curvature[i] = 2 * (dt > 0 ? dt : nominal_dt) * block.lower[i];
    }

    // The feed-forward velocity, or an empty array.
    static python::Array velocity(nb::handle task, int size) {
        const nb::object value = python::attribute(task, SOT_NAME("_velocity"));
        return value.is_none() ? python::Array() : python::Array::vector(value, size, task, "velocity");
    }

    // What the last `apply` did. The rates are kept only on request.
    bool remember = false;
    std::vector<double> rates;
    double highest_gain = 0;

private:
    static constexpr double nominal_dt = 1e-3;

    // Buss and Kim's ClampMag. The adaptive distance is the limit plus the last step's progress, and is infinite on
    // the first step and after the target has jumped by more than the limit.
    void clamp(nb::handle task, double limit, double* error, int rows, int run, const double* target, int size) {
        const bool adaptive = PyObject_IsTrue(python::attribute(task, SOT_NAME("adaptive_clamp")).ptr()) == 1;
        double jump = last_target.empty() ? HUGE_VAL : 0;
        last_target.resize(size);
        distances.resize(rows / run);
        for (int i = 0; i < size; ++i) {
            jump += (target[i] - last_target[i]) * (target[i] - last_target[i]);
            last_target[i] = target[i];
        }
        for (int k = 0; k < rows / run; ++k, error += run) {
            double distance = 0;
            for (int i = 0; i < run; ++i) distance += error[i] * error[i];
            distance = std::sqrt(distance);
            const double progress = jump > limit * limit ? HUGE_VAL : std::max(distances[k] - distance, 0.0);
            const double allowed = limit + (adaptive ? progress : 0);
            distances[k] = distance;
            if (distance > allowed)
                for (int i = 0; i < run; ++i) error[i] *= allowed / distance;
        }
    }

    std::vector<double> last_target, distances;
};

}  // namespace sot
