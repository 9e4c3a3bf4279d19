#include "braking.hpp"

namespace sot {

namespace {

// The share of a proportional rate that is left on the braking curve, given that rate over the limit on acceleration
// and over the limit on jerk. A load is what the exponential decay would need of a limit, over what it may use: half is
// left to other tasks. Of the jerk it is less again, since a joint meets the curve while still accelerating: at a sixth
// none overshoots. Beyond a load of 1 the curve is that of a steady acceleration or jerk, which joins with one slope.
double share(double gain, double slowing, double easing) {
    const double first = 2 * gain * slowing, second = 6 * gain * gain * easing;
    return std::min(first > 1 ? std::sqrt(2 * first - 1) / first : 1, second > 1 ? std::cbrt(std::pow(1.5 * second - 0.5, 2)) / second : 1);
}

}  // namespace

Braking::Braking(State& state, nb::handle interface) : state(state), limits(interface.attr("rate_limits")) {}

bool Braking::read(double dt) {
    active = dt > 0 && limits.read(state.nv);
    return active;
}

// A rate proportional to the error arrives too fast to stop, overshoots, and swings about the target.
void Braking::apply(const Use& use, int rows, const double* gains, const int* units) {
    if (!active) return;
    const std::vector<double>&acceleration = limits.acceleration, &jerk = limits.jerk;
    const int n = state.nv, stride = use.stride;
    double gain = 0, *rate = use.pull;
    for (int i = 0; i < rows; ++i)
        if (use.kept[i]) gain = std::max(gain, gains[i]);
    if (!use.matrix) {
        for (int i = 0; i < rows; ++i) rate[i] *= share(gain, std::abs(rate[i]) / acceleration[units[i]], jerk.empty() ? 0 : std::abs(rate[i]) / jerk[units[i]]);
        return;
    }

    // The joint speeds that the task would take alone, by damped least squares.
    double *speeds = dense::grow(work, std::size_t(rows + 1) * stride + rows), *kept = speeds + stride, *force = kept + rows * stride;
    for (int i = 0; i < rows; ++i) dense::scale(kept + i * stride, use.kept[i], use.matrix + i * stride, stride);
    gram.load(kept, stride, rows, stride);
    if (!gram.factorize(1e-4 * dense::dot(kept, kept, rows * stride))) return;
    dense::copy(force, rate, rows);
    gram.solve(force);
    dense::zero(speeds, stride);
    dense::combine(speeds, 1, kept, stride, rows, force, stride);
    double slowing = 0, easing = 0;
    for (int j = 0; j < n; ++j) {
        slowing = std::max(slowing, std::abs(speeds[j]) / acceleration[j]);
        if (!jerk.empty()) easing = std::max(easing, std::abs(speeds[j]) / jerk[j]);
    }
    const double left = share(gain, slowing, easing);
    for (int i = 0; i < rows; ++i) rate[i] *= left;
}

}  // namespace sot
