#include "proximity.hpp"

#include <array>

#include "model/native/poses.hpp"

namespace sot {

using namespace python;

namespace {

constexpr std::size_t most_anchors = 12;

Vector turned(Vector point, Vector axis, double angle) {
    return std::cos(angle) * point + std::sin(angle) * cross(axis, point) + ((1 - std::cos(angle)) * dot(axis, point)) * axis;
}

bool usable(const Gap& gap) { return std::isfinite(gap.distance + length(gap.point)) && std::abs(length(gap.normal) - 1) < 1e-3; }

// Points nearer than this count as one.
double spacing(const Body& smaller) { return std::min(1e-3, 0.02 * smaller.radius); }

// The anchor that has not pressed for longest or, among equals, the one that adds least to the outline of the contact.
// Between flat faces the closest point can be anywhere, and such points must not push the corners out.
std::size_t most_spare(const Pair& pair) {
    const Vector normal = pair.gap.normal;
    const Vector across = cross(normal, std::abs(normal.x) < 0.5 ? Vector{1, 0, 0} : Vector{0, 1, 0});
    const auto& anchors = pair.anchors;
    std::array<double, most_anchors> sticks_out, along;
    sticks_out.fill(-HUGE_VAL);
    for (int turn = 0; turn < 16; ++turn) {
        const Vector direction = turned(across, normal, turn * M_PI / 8);
        for (std::size_t k = 0; k < most_anchors; ++k)
            along[k] = dot(direction, anchors[k].on_second ? pair.pose * anchors[k].point : anchors[k].point);
        auto sorted = along;
        std::partial_sort(sorted.begin(), sorted.begin() + 2, sorted.end(), std::greater());
        for (std::size_t k = 0; k < most_anchors; ++k) sticks_out[k] = std::max(sticks_out[k], along[k] - sorted[along[k] == sorted[0]]);
    }
    std::size_t spare = 0;
    for (std::size_t k = 1; k < most_anchors; ++k)
        if (std::pair(anchors[k].used, sticks_out[k]) < std::pair(anchors[spare].used, sticks_out[spare])) spare = k;
    return spare;
}

}  // namespace

Proximity::Proximity(nb::handle owner, nb::handle given_bodies, nb::handle given_pairs)
    : keep(nb::borrow(owner)), state(nb::cast<State&>(owner)) {
    for (nb::handle entry : given_bodies) {
        const Array numbers = Array::view(nb::object(entry[4]), nb::none(), "a body");  // rotation, origin, centre, radius, skin, swell
        if (numbers.size() != 18) throw nb::value_error("not a body");
        bodies.push_back({entry[0], Peer(nb::object(entry[1])), {}, nb::cast<std::int64_t>(entry[2]), nb::cast<Frame>(entry[3]),
                          {Matrix::columns_at(&numbers[0]), Vector::at(&numbers[9])}, Vector::at(&numbers[12]), numbers[15],
                          numbers[16], numbers[17], nb::cast<bool>(entry[5]), nb::cast<bool>(entry[6])});
        state.require(bodies.back().frame);
    }
    for (nb::handle entry : given_pairs) {
        int first = nb::cast<int>(entry[0]), second = nb::cast<int>(entry[1]);
        if (bodies.at(second).radius > bodies.at(first).radius) std::swap(first, second);
        pairs.push_back({first, second, nb::cast<double>(entry[2])});
    }
}

int Proximity::locate() {
    state.update();
    const double* v = state.velocity();
    for (Body& body : bodies) {
        body.twist = {};
        if (body.obstacle.object.is_none()) {
            body.pose = state.place(body.frame) * body.offset;
            state.each_column(body.frame, 0, {0, 0, 0}, [&](int j, Vector speed, Vector spin) {
                body.twist = {body.twist.linear + v[j] * speed, body.twist.angular + v[j] * spin};
            });
        } else {
            body.active = body.obstacle.active();
            Attributes& obstacle = body.obstacle.attributes;
            body.pose = read_pose(SOT_SETTING(obstacle, "pose"), obstacle, "pose");
            const Array twist = Array::vector(SOT_SETTING(obstacle, "velocity"), 6, obstacle, "velocity");
            const Vector spin = Vector::at(&twist[3]);
            body.twist = {Vector::at(&twist[0]) - cross(spin, body.pose.origin), spin};
        }
        body.middle = body.pose * body.centre;
        body.speed = length(body.twist.at(body.middle)) + (body.radius < HUGE_VAL ? body.radius * length(body.twist.angular) : 0);
    }
    int count = 0;
    for (Pair& pair : pairs) pair.entry = bodies[pair.first].active && bodies[pair.second].active ? count++ : -1;
    return count;
}

// The broad phase, first step: the spheres around the shapes.
bool Proximity::apart(const Pair& pair, double distance) const {
    const Body &a = bodies[pair.first], &b = bodies[pair.second];
    const Vector offset = b.middle - a.middle;
    const double least = std::max(distance + a.radius + b.radius, 0.0);
    return !a.active || !b.active || dot(offset, offset) > least * least;
}

// Second step: the last measured distance, less the most that any point can have come nearer since. Between convex
// shapes the last normal gives a separating plane, and only motion towards it counts.
bool Proximity::still_apart(const Pair& pair, const Rigid& pose, double distance) const {
    if (!pair.known || !(pair.gap.distance > 0)) return false;
    const Body &a = bodies[pair.first], &b = bodies[pair.second];
    const Vector shift = pose * b.centre - pair.pose * b.centre;
    const Vector x = pose.rotation.x - pair.pose.rotation.x, y = pose.rotation.y - pair.pose.rotation.y,
                 z = pose.rotation.z - pair.pose.rotation.z;
    const double swing = b.radius * std::sqrt((dot(x, x) + dot(y, y) + dot(z, z)) / 2);
    return pair.gap.distance + (a.convex && b.convex ? dot(pair.gap.normal, shift) : -length(shift)) - swing > distance;
}

Gap Proximity::measure(nb::handle owner, Pair& pair, const Rigid& pose) {
    const Body &a = bodies[pair.first], &b = bodies[pair.second];
    if (pair.surveyed && !std::memcmp(&pair.surveyed->first, &pose, sizeof pose)) return pair.surveyed->second;
    if (!pair.query) pair.query = coal.between(a.shape, b.shape);
    // Shapes that touch exactly, or share a centre, have no normal. A nudge gives them one.
    for (const double nudge : {0.0, 1e-7, -1e-5}) {
        const Rigid nudged{pose.rotation, pose.origin + nudge * Vector{0.48, 0.6, 0.64}};
        Gap gap = coal.measure(pair.query, nudged);
        if (pair.query.meshes && gap.distance <= 0) {  // meshes that cross have no depth, so their centres say which way is out
            const Vector out = nudged * b.centre - a.centre;
            gap.normal = (1 / length(out)) * out;
        }
        if (usable(gap)) return gap.swollen(a.swell, b.swell);
    }
    fail(owner, "coal gives no distance for " + text(owner.attr("row_name")(a.id << 32 | b.id << 8)), "SotError");
}

bool Proximity::measure(const Pair& pair, Anchor& anchor) {
    Gap& gap = anchor.gap;
    if (std::exchange(anchor.measured, clock) == clock) return usable(gap);
    Body &own = bodies[anchor.on_second ? pair.second : pair.first], &other = bodies[anchor.on_second ? pair.first : pair.second];
    if (!other.to_point) other.to_point = coal.to_point(other.shape);
    gap = coal.measure(other.to_point, {{}, other.pose.local(own.pose * anchor.point)}).seen_from(other.pose);
    gap = gap.swollen(other.swell, own.skin);
    if (!anchor.on_second) gap = gap.reversed();
    return usable(gap);
}

void Proximity::anchor(Pair& pair, bool on_second, Vector point) {
    std::vector<Anchor>& anchors = pair.anchors;
    for (Anchor& known : anchors) {
        if (known.on_second != on_second || length(known.point - point) > spacing(bodies[pair.second])) continue;
        known.point = point, known.used = clock, known.measured = 0;
        return;
    }
    if (anchors.size() == most_anchors) anchors.erase(anchors.begin() + most_spare(pair));
    std::int64_t serial = 1;
    while (std::any_of(anchors.begin(), anchors.end(), [&](const Anchor& known) { return known.serial == serial; })) ++serial;
    anchors.push_back({on_second, point, serial, clock});
}

// Where two faces or edges lie parallel the closest points jump from corner to corner, and one row would rock the
// link at every tick. So the corners stay as anchors, each with a row for its own distance to the other shape. That
// distance is never less than the pair's, so an anchor forbids no pose that keeps the margin. Its row takes the
// pair's normal: with its own it would also brake a slide. But the other side of a hollow needs its own.
void Proximity::follow(nb::handle owner, int index, const Gap& before, const Rigid& pose_before, const Barrier& barrier,
                       double margin) {
    Pair& pair = pairs[index];
    const Body &a = bodies[pair.first], &b = bodies[pair.second];
    const Gap nearest = contacts.back().gap;
    const Vector spin = b.twist.angular - a.twist.angular;
    const auto closing_at = [&](Vector point) { return dot(nearest.normal, a.twist.at(point) - b.twist.at(point)); };
    const auto presses = [&](double distance, double speed) {
        return speed + spacing(b) / (10 * barrier.tau) > 0.6 * barrier.allowed(distance - margin - std::max(speed, 0.0) * barrier.delay, HUGE_VAL, barrier.braking);
    };
    const auto core = [&](const Gap& gap, const Rigid& pose) { return pose.local(gap.other() + b.skin * gap.normal); };
    const auto anchor_both = [&](const Gap& gap, const Rigid& pose) {
        anchor(pair, false, gap.point - a.skin * gap.normal);
        anchor(pair, true, core(gap, pose));
    };
    const auto across_hollow = [&](Vector one, Vector other) { return !(a.convex && b.convex) && dot(one, other) < 0.95; };
    const bool jumped = length(before.point - pair.gap.point - a.skin * (before.normal - pair.gap.normal)) > spacing(b) &&
                        length(core(before, pose_before) - core(pair.gap, pair.pose)) > spacing(b);
    if (pair.tracked && (jumped || across_hollow(before.normal, pair.gap.normal)) &&
        presses(nearest.distance, std::max(closing_at(nearest.point), closing_at(a.pose * before.point))))
        anchor_both(before, pose_before);

    const double rate = length(spin), angle = std::min(rate * (barrier.tau + barrier.delay), 0.3);
    const Vector axis = rate > 0 ? (1 / rate) * spin : spin, pivot = nearest.other() + b.skin * nearest.normal;
    const auto drop_at = [&](Vector point) { return -angle * dot(nearest.normal, cross(axis, point - pivot)); };
    double expected = nearest.distance;  // after that turn about the closest point, as far as the rows know
    const auto add_rows = [&] {
        for (std::size_t k = 0; k < pair.anchors.size();) {
            Anchor& anchor = pair.anchors[k];
            const bool found = measure(pair, anchor);
            const Gap& own = anchor.gap;
            if (found && presses(own.distance, closing_at(own.point))) anchor.used = clock;
            if (!found || (clock - anchor.used) * barrier.dt > barrier.tau ||
                (nearest.distance < 0 && dot(own.normal, nearest.normal) < 0.5)) {
                pair.anchors.erase(pair.anchors.begin() + k);
                continue;
            }
            const bool other_side = own.distance > 0 && across_hollow(own.normal, nearest.normal);
            const Gap gap = other_side ? own : Gap{own.distance, own.point + (own.distance / 2) * (own.normal - nearest.normal), nearest.normal};
            expected = std::min(expected, gap.distance - drop_at(gap.point));
            contacts.push_back({index, int(anchor.serial), gap});
            ++k;
        }
    };
    const std::size_t first_row = contacts.size();
    add_rows();

    // A corner that is about to come down is anchored before it does, so that it slows in time.
    const double fastest = closing_at(b.middle) + b.radius * length(cross(spin, nearest.normal));
    if (b.radius * angle < 0.05 * spacing(b) || !presses(nearest.distance, fastest)) return;
    const Matrix& r = b.pose.rotation;
    const Rigid later = a.pose.local(Rigid{{turned(r.x, axis, angle), turned(r.y, axis, angle), turned(r.z, axis, angle)},
                                           pivot + turned(b.pose.origin - pivot, axis, angle)});
    const Gap next = measure(owner, pair, later);
    const Vector corner = a.pose * next.point;
    if (next.distance > expected - 0.03 * spacing(b) || !presses(next.distance + drop_at(corner), closing_at(corner))) return;
    anchor_both(next, later);
    contacts.resize(first_row);
    add_rows();
}

void Proximity::survey(nb::handle owner, double within) {
    locate();
    contacts.clear();
    for (int i = 0; i < int(pairs.size()); ++i) {
        if (apart(pairs[i], within)) continue;
        const Rigid& root = bodies[pairs[i].first].pose;
        const Rigid pose = root.local(bodies[pairs[i].second].pose);
        if (still_apart(pairs[i], pose, within)) continue;
        const Gap gap = measure(owner, pairs[i], pose);
        pairs[i].surveyed = {pose, gap};
        if (gap.distance <= within) contacts.push_back({i, 0, gap.seen_from(root)});
    }
}

void Proximity::watch(nb::handle owner, const Barrier& barrier, double margin, double influence, const double* own) {
    contacts.clear();
    ++clock;
    // A row comes in while it still allows half as much again as the present speed.
    const double ahead = 1.5 * (barrier.tau + barrier.delay), stopping = 1.125 / barrier.braking;
    const auto reach = [&](double speed) { return speed * (ahead + speed * stopping); };
    for (int i = 0; i < int(pairs.size()); ++i) {
        Pair& pair = pairs[i];
        const Body &a = bodies[pair.first], &b = bodies[pair.second];
        const bool tracked = std::exchange(pair.tracked, false);
        const double farthest = std::max(influence, reach(a.speed + b.speed));
        if (pair.entry < 0 || (own ? own[pair.entry] > farthest : apart(pair, margin + farthest))) continue;
        const Vector slide = a.twist.at(b.middle) - b.twist.at(b.middle), spin = b.twist.angular - a.twist.angular;
        const auto horizon = [&] {
            const Vector normal = a.pose.rotation * pair.gap.normal;
            const double speed = a.convex && b.convex ? dot(normal, slide) + b.radius * length(cross(spin, normal))
                                                      : length(slide) + b.radius * length(spin);
            return margin + std::max(influence, reach(std::max(speed, 0.0)));
        };
        const Rigid pose = a.pose.local(b.pose);
        if (!own && still_apart(pair, pose, horizon())) continue;

        const Gap gap = measure(owner, pair, pose), before = std::exchange(pair.gap, gap);
        const Rigid pose_before = std::exchange(pair.pose, pose);
        pair.known = true;
        const double wanted = std::min(margin, pair.widest), kept = own ? gap.distance - own[pair.entry] : wanted;
        if (gap.distance > horizon() + (kept - wanted)) continue;
        contacts.push_back({i, 0, gap.seen_from(a.pose)});
        if (!tracked) pair.anchors.clear();
        pair.tracked = tracked;
        // The distance from a sphere to a convex shape has no kinks.
        if (!(a.round && b.convex) && !(b.round && a.convex))
            follow(owner, i, before, pose_before, barrier, kept);
        pair.tracked = true;
    }
}

double Proximity::gradient(const Contact& contact, double* row) const {
    const Pair& pair = pairs[contact.pair];
    return add_rate(state, bodies[pair.second].frame, bodies[pair.first].frame, row, contact.gap.point, contact.gap.normal);
}

double Proximity::closing(const Contact& contact) const {
    const Body &a = bodies[pairs[contact.pair].first], &b = bodies[pairs[contact.pair].second];
    const auto along = [&](const Body& body) {
        return body.obstacle.object.is_none() ? 0 : dot(contact.gap.normal, body.twist.at(contact.gap.point));
    };
    return along(a) - along(b);
}

}  // namespace sot
