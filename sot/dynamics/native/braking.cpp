#include "braking.hpp"

#include <numeric>

namespace sot {

namespace {

// A stop counts on a quarter of what there is. The rest is for the row's turning, for other rows, and for the pose that
// changes on the way. It also keeps the capture point of a centre of mass inside the feet, which needs less than half.
constexpr double counted = 0.25;
// To stop every joint serves all rows at once, however they turn.
constexpr double counted_together = 0.5;
// A robot must still be allowed to move where gravity leaves a joint less than this share of its limit,
constexpr double least_spare = 0.1;
// and where its footing is less than this share of its height.
constexpr double least_footing = 0.01;

}  // namespace

Braking::Braking(Body& body, nb::handle limits, nb::handle couplings) : body(body), motors(body, limits), mobility(body, couplings) {
    for (auto* vector : {&response, &acceleration, &torque, &holding}) vector->resize(mobility.width);
}

Braking::Means Braking::update() {
    motors.update();
    mobility.update();
    if (body.base) mobility.hold_momentum(), share_among_contacts(), find_footing();
    dense::copy(holding.data(), body.bias, body.nv);
    to_torque(holding.data());
    for (int j = 0; j < body.nv; ++j) acceleration[j] = -body.velocity()[j];
    const Means most = by_motors(acceleration.data());
    stopping = {counted_together * std::min(most.acceleration, by_footing(acceleration.data())), most.jerk};
    return {counted_together * most.acceleration, most.jerk};
}

// The least contact forces that give the base its force.
void Braking::share_among_contacts() {
    const int base = body.base, stride = padded(body.size);
    wrenches.assign(std::size_t(base) * stride, 0.0);
    for (const Contact& contact : body.contacts)
        for (int i = 0; contact.loaded() && contact.bearing() && i < base; ++i)
            std::copy_n(body.force_row(i) + contact.first, contact.size, &wrenches[i * stride + contact.first]);
    carried.assign(std::size_t(body.nv) * base, 0.0);
    // What the contacts can hardly give, as two points a moment about their line, is left to `by_footing`.
    if (!gram.factorize(1e-6 * gram.load(wrenches.data(), stride, base, stride))) return;
    for (int j = base; j < body.nv; ++j) {
        const double* row = body.force_row(j);
        for (int i = 0; i < base; ++i) carried[j * base + i] = std::inner_product(row + body.nv, row + body.size, &wrenches[i * stride + body.nv], 0.0);
        gram.solve(&carried[j * base]);
    }
}

void Braking::to_torque(double* force) const {
    for (int j = body.base; body.base && j < body.nv; ++j) force[j] -= std::inner_product(force, force + body.base, &carried[j * body.base], 0.0);
}

void Braking::find_footing() {
    corners.clear(), edges.clear();
    const double gravity = length(body.lift());
    if (gravity == 0) return;
    up = (1 / gravity) * body.lift(), height = 0, friction = HUGE_VAL;
    for (const Contact& contact : body.contacts) {
        if (!contact.loaded() || !contact.bearing()) continue;
        const ContactNumbers& n = contact.numbers();
        const Rigid pose = body.own.place(contact.frame);
        const Vector along = contact.kind == Kind::line ? n.axis : n.chart.x;
        if (contact.kind != Kind::loop) friction = std::min(friction, n.friction / std::sqrt(2.0));
        for (int k = 0; k < (contact.size > 3 ? 4 : 1); ++k) {
            const Vector corner = (k & 1 ? n.half_length : -n.half_length) * along + (k & 2 ? n.half_width : -n.half_width) * n.chart.y;
            const Vector arm = pose * corner - Vector::at(body.own.centre);
            corners.push_back(arm - dot(arm, up) * up);
            height = std::max(height, std::abs(dot(arm, up)));
        }
    }
    for (const Vector from : corners) {
        for (const Vector to : corners) {
            const Vector out = cross(to - from, up);
            const double size = length(out);
            if (size > 1e-6 && std::all_of(corners.begin(), corners.end(), [&](Vector other) { return dot(out, other - from) < 1e-9 * size; }))
                edges.emplace_back((1 / size) * out, dot(out, from) / size);
        }
    }
}

// A passive joint has no say here: the share that is not counted on has to cover it.
Braking::Means Braking::by_motors(const double* direction) {
    mobility.force_for(direction, torque.data());
    to_torque(torque.data());
    double most = HUGE_VAL, jerk = HUGE_VAL;
    for (int j = body.base; j < body.nv; ++j) {
        const double range = motors.upper[j] - motors.lower[j];
        const double spare = torque[j] > 0 ? motors.upper[j] - holding[j] : holding[j] - motors.lower[j];
        if (range > 0 && spare < HUGE_VAL) most = std::min(most, std::max(spare, range < HUGE_VAL ? least_spare * range / 2 : 1e-9) / std::abs(torque[j]));
        if (range > 0 && motors.rate[j] < HUGE_VAL) jerk = std::min(jerk, motors.rate[j] / std::abs(torque[j]));
    }
    return {most, jerk};
}

// The ground only pushes, within its friction, and at a point between the feet.
double Braking::by_footing(const double* direction) const {
    if (!body.base) return HUGE_VAL;
    if (corners.empty()) return 0;
    Twist rate;
    for (int j = 0; j < body.nv; ++j) {
        rate.linear = rate.linear + direction[j] * Vector::at(body.centroidal + 6 * j);
        rate.angular = rate.angular + direction[j] * Vector::at(body.centroidal + 6 * j + 3);
    }
    const double rise = dot(rate.linear, up);
    const Vector level = rate.linear - rise * up, shift = cross(up, rate.angular) - height * level;
    double most = std::min(rise < 0 ? -1 / rise : HUGE_VAL, length(level) > 0 ? friction / length(level) : HUGE_VAL);
    const auto within = [&](Vector out, double distance) {
        if (dot(out, shift) > 0) most = std::min(most, std::max(distance, least_footing * height) / dot(out, shift));
    };
    for (const auto& [out, distance] : edges) within(out, distance);
    if (length(shift) > 0) {  // points on one line have no edges at their ends
        const Vector out = (1 / length(shift)) * shift;
        within(out, dot(out, *std::max_element(corners.begin(), corners.end(), [&](Vector a, Vector b) { return dot(out, a - b) < 0; })));
    }
    return most * body.mass * length(body.lift());
}

// The best of three ways: to stop every joint; to push as a force at the limit would; and to do that without a change
// of momentum, which asks nothing of the feet.
Braking::Means Braking::along(const double* gradient, double sign) {
    const int width = mobility.width;
    const double closing = -sign * std::inner_product(gradient, gradient + body.nv, body.velocity(), 0.0);
    Means best{1e-100, 1e-100};
    const auto consider = [&](double scale, Means means) {
        best = {std::max(best.acceleration, scale * means.acceleration), std::max(best.jerk, scale * means.jerk)};
    };
    if (closing > 0) consider(closing, stopping);
    mobility.respond(gradient, response.data());
    dense::scale(response.data(), sign, response.data(), width);
    for (const bool steady : {false, true}) {
        if (steady && !body.base) break;
        if (steady) mobility.steady(response.data());
        const double gain = dense::dot(response.data(), response.data(), width);
        if (gain == 0) return steady ? best : Means{HUGE_VAL, HUGE_VAL};  // what contacts hold still needs no braking
        mobility.accelerate(response.data(), acceleration.data());
        const Means most = by_motors(acceleration.data());
        consider(gain, {counted * std::min(most.acceleration, steady ? HUGE_VAL : by_footing(acceleration.data())), most.jerk});
    }
    return best;
}

}  // namespace sot
