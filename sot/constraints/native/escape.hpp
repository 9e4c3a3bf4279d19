// The way back to the margin, for a pair that may be unable to get there.
#pragma once

#include <algorithm>
#include <numeric>
#include <vector>

#include "gap.hpp"

namespace sot {

// A link that cannot clear the margin is pushed up to a summit of the distance. There its row means nothing, a task
// pulls it off at full speed, and it is pushed up again. So it keeps a margin just below the summit instead, until the
// shapes have moved on.
class Escape {
public:
    explicit Escape(int variables) { last_gradient.reserve(variables); }

    double margin(double wanted) const { return std::min(wanted, ceiling); }
    void forget() { ceiling = HUGE_VAL, last_gradient.clear(); }

    // `place` is where one shape is in the other's frame. Returns whether a summit was found just now.
    bool observe(const double* gradient, int n, double distance, double wanted, Vector place) {
        const bool nearby = length(place - last_place) < moved_on;
        if (ceiling < HUGE_VAL && nearby && std::abs(distance - ceiling) < depth) return false;
        ceiling = HUGE_VAL;
        last_place = place;
        if (distance < depth || distance > wanted - depth) {
            last_gradient.clear();
            return false;
        }
        // The gradient has all but vanished, or turned round.
        if (nearby && !last_gradient.empty() && std::inner_product(gradient, gradient + n, last_gradient.begin(), 0.0) < flat * flat)
            ceiling = distance - below;
        last_gradient.assign(gradient, gradient + n);
        return ceiling < HUGE_VAL;
    }

private:
    static constexpr double depth = 1e-3, below = 1e-4, moved_on = 0.02;  // metres
    static constexpr double flat = 2e-3;                                  // metres per radian

    double ceiling = HUGE_VAL;
    Vector last_place{};
    std::vector<double> last_gradient;
};

}  // namespace sot
