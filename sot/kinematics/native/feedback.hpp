// From a task's error to the rate that it asks for: gain, clamping and feed-forward, as set on a `RobotTask`.
#pragma once

#include <algorithm>
#include <numeric>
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
        if (limit.is_none())
            last_error.clear();
        else
            clamp(task, number(limit), block.lower, rows, run, target, size);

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
            for (int i = 0; i < rows; ++i) block.curvature[i] = 2 * (dt > 0 ? dt : nominal_dt) * block.lower[i] + barely;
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
    static constexpr double barely = 1e-200;  // marks a row with no error as curved, and adds nothing to its ε

    // Buss and Kim's ClampMag. The adaptive distance is the limit plus the last step's progress. It is infinite on
    // the first step, and where a jump of the target has changed the error by more than the limit.
    void clamp(nb::handle task, double limit, double* error, int rows, int run, const double* target, int size) {
        const bool adaptive = python::attribute(task, SOT_NAME("_adaptive_clamp")).ptr() == Py_True;
        const bool first = int(last_error.size()) != rows;
        last_target.resize(size);
        last_error.resize(rows);
        const bool jumped = replace(last_target.data(), target, size) > limit;
        for (int k = 0; k < rows; k += run) {
            const double before = length(&last_error[k], run), distance = length(error + k, run);
            const bool changed = replace(&last_error[k], error + k, run) > limit;
            if (adaptive && (first || (jumped && changed))) continue;
            const double allowed = limit + (adaptive ? std::max(before - distance, 0.0) : 0);
            if (distance > allowed)
                for (int i = k; i < k + run; ++i) error[i] *= allowed / distance;
        }
    }

    static double length(const double* v, int size) { return std::sqrt(std::inner_product(v, v + size, v, 0.0)); }

    // Returns how far the new value is from the old.
    static double replace(double* kept, const double* value, int size) {
        for (int i = 0; i < size; ++i) kept[i] -= value[i];
        const double distance = length(kept, size);
        std::copy_n(value, size, kept);
        return distance;
    }

    std::vector<double> last_target, last_error;
};

}  // namespace sot
