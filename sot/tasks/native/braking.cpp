#include "braking.hpp"

namespace sot {

using namespace python;

namespace {

// The share of a proportional rate that is left on the braking curve. `load` is the acceleration that the
// exponential decay would need, over the acceleration that there is. The two curves meet with one slope.
double braked(double load) { return load > 1 ? std::sqrt(2 * load - 1) / load : 1; }

}  // namespace

Braking::Braking(State& state, nb::handle interface) : state(state) {
    for (nb::handle limits : interface.attr("acceleration_limits")) acceleration_limits.push_back(limits);
    for (nb::handle limits : interface.attr("jerk_limits")) jerk_limits.push_back(limits);
}

void Braking::least(std::vector<Peer>& peers, std::vector<double>& limit) const {
    for (Peer& limits : peers) {
        if (!limits.active()) continue;
        const Array own = Array::view(SOT_SETTING(limits.attributes, "limit"), limits.object, "the limit");
        if (own.size() != state.nv) fail(limits.object, "the limits do not fit the robot");
        limit.resize(state.nv, HUGE_VAL);
        for (int j = 0; j < state.nv; ++j) limit[j] = std::min(limit[j], own[j]);
    }
}

bool Braking::read(double period) {
    acceleration.clear(), jerk.clear();
    if (!((dt = period) > 0)) return false;
    least(acceleration_limits, acceleration);
    least(jerk_limits, jerk);
    if (!jerk.empty()) acceleration.resize(state.nv, HUGE_VAL), state.commands();
    return !acceleration.empty();
}

// A rate proportional to the error arrives too fast to stop, overshoots, and swings about the target.
void Braking::apply(const Use& use, int rows, const double* gains, const double*, const int* units) {
    if (acceleration.empty()) return;
    const int n = state.nv;
    double gain = 0, *rate = use.pull;
    for (int i = 0; i < rows; ++i)
        if (use.kept[i]) gain = std::max(gain, 2 * gains[i]);  // half of each limit is left to other tasks
    if (!use.matrix) {
        for (int i = 0; i < rows; ++i) rate[i] *= braked(gain * std::abs(rate[i]) / acceleration[units[i]]);
        return;
    }

    // The joint speeds that the task would take alone, by damped least squares.
    const int stride = use.stride;
    double *speeds = dense::grow(work, std::size_t(rows + 1) * stride + rows), *kept = speeds + stride, *force = kept + rows * stride;
    for (int i = 0; i < rows; ++i) dense::scale(kept + i * stride, use.kept[i], use.matrix + i * stride, stride);
    gram.load(kept, stride, rows, stride);
    if (!gram.factorize(1e-4 * dense::dot(kept, kept, rows * stride))) return;
    dense::copy(force, rate, rows);
    gram.solve(force);
    dense::zero(speeds, stride);
    dense::combine(speeds, 1, kept, stride, rows, force, stride);
    double load = 0;
    for (int j = 0; j < n; ++j) load = std::max(load, gain * std::abs(speeds[j]) / acceleration[j]);
    for (int i = 0; i < rows; ++i) rate[i] *= braked(load);
}

}  // namespace sot
