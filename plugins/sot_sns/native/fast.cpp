#include "fast.hpp"

#include <algorithm>

namespace sot::sns {

using namespace dense;

void Fast::reserve(int size, int constraints) {
    set.reserve(size, constraints);
    for (auto* v : {&u, &moving, &resting}) grow(*v, padded(size));
    for (auto* v : {&a, &b}) grow(*v, constraints);
}

// Algorithm 2, for rows that are worth s a + b. The most critical is chosen among those violated at s = 1.
Fast::Scaling Fast::scaling_factor(const Limits& limits, double noise) const {
    Scaling result{1, -1, 0};
    double lowest = 0, earliest = INFINITY;
    for (int i = 0; i < limits.count; ++i) {
        if (set.sides[i]) continue;
        const double lower = limits.lower[i] - b[i], upper = limits.upper[i] - b[i];
        const bool starts_inside = lower <= noise && upper >= -noise;
        const bool ends_inside = lower <= a[i] + noise && upper >= a[i] - noise;
        if (starts_inside && ends_inside) continue;
        double first = INFINITY, last = -INFINITY;
        if (a[i] != 0) {
            first = (a[i] > 0 ? lower : upper) / a[i];
            last = (a[i] > 0 ? upper : lower) / a[i];
        }
        if (!starts_inside) lowest = std::max(lowest, std::min(first, ends_inside ? 1.0 : INFINITY));
        if (ends_inside) continue;
        if (starts_inside)
            last = std::max(last, 0.0);
        else if (first > 1)
            last = -INFINITY;  // no scale helps such a row
        result.factor = std::min(result.factor, last);
        if (result.critical < 0 || last < earliest) {
            earliest = last;
            result.critical = i;
            result.side = a[i] > upper ? 1 : -1;
        }
    }
    if (lowest > result.factor) result.factor = -1;
    return result;
}

bool Fast::solve(const Equations& task, const Limits& limits) {
    const int stride = limits.level->stride;
    set.clear(task, limits);
    s = -1;
    for (iterations = 0;; ++iterations) {
        set.command(0, 1, moving.data());
        set.command(1, 0, resting.data());
        limits.evaluate(moving.data(), a.data());
        limits.evaluate(resting.data(), b.data());
        const Scaling scaling = scaling_factor(limits, 1e-13 * limits.magnitude(resting.data()));
        if (scaling.factor >= 0 && (scaling.factor > s + 1e-12 * s || scaling.critical < 0)) {
            s = scaling.factor;
            copy(u.data(), resting.data(), stride);
            axpy(u.data(), s, moving.data(), stride);
        }
        if (scaling.critical < 0) return true;
        if (limits.level->out_of_time()) return false;
        const auto projection = set.project(scaling.critical);
        if (projection.distance <= 1e-8 * projection.length + 1e-14) return s >= 0;
        set.add(scaling.critical, scaling.side);
    }
}

}  // namespace sot::sns
