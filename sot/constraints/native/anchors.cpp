// The further rows of a pair whose closest points jump.
#include "proximity.hpp"

namespace sot {

namespace {

constexpr std::size_t most_anchors = 12;

Vector turned(Vector point, Vector axis, double angle) {
    return std::cos(angle) * point + std::sin(angle) * cross(axis, point) + ((1 - std::cos(angle)) * dot(axis, point)) * axis;
}

// Points nearer than this count as one.
double spacing(const Body& smaller) { return std::min(1e-3, 0.02 * smaller.radius); }

// The anchor that has not pressed for longest or, among equals, the one that adds least to the outline of the contact.
// Between flat faces the closest point can be anywhere, and such points must not push the corners out.
std::size_t most_spare(const Pair& pair) {
    const Vector normal = pair.gap.normal;
    const auto& anchors = pair.anchors;
    std::array<double, most_anchors> sticks_out, along;
    sticks_out.fill(-HUGE_VAL);
    for (int turn = 0; turn < 16; ++turn) {
        const Vector direction = turned(across(normal), normal, turn * M_PI / 8);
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

// In the body's frame, and without its swell.
Gap Proximity::gap_to_point(Body& body, Vector point, Trail& trail) {
    static const Convex dot;
    const Rigid place{{}, point};
    ++queries;
    if (body.hollow() && !body.to_point) body.to_point = coal.to_point(body.shape);
    return body.hollow() ? coal.measure(body.to_point, place) : body.gap_to(dot, place, trail);
}

// One of the shapes has changed, so its anchors move to the nearest points of what it is now.
void Proximity::reseat(Pair& pair, bool on_second) {
    Body& body = bodies[on_second ? pair.second : pair.first];
    for (Anchor& anchor : pair.anchors) {
        anchor.trail = {};
        if (anchor.on_second != on_second) continue;
        Trail trail{};
        const Gap gap = gap_to_point(body, anchor.point, trail);
        if (gap.usable()) anchor.point = gap.point - (body.skin - body.swell) * gap.normal;
    }
}

bool Proximity::measure(const Pair& pair, Anchor& anchor) {
    Gap& gap = anchor.gap;
    if (std::exchange(anchor.measured, clock) == clock) return gap.usable();
    Body &own = bodies[anchor.on_second ? pair.second : pair.first], &other = bodies[anchor.on_second ? pair.first : pair.second];
    gap = gap_to_point(other, other.pose.local(own.pose * anchor.point), anchor.trail);
    gap = gap.seen_from(other.pose).swollen(other.swell, own.skin);
    if (!anchor.on_second) gap = gap.reversed();
    return gap.usable();
}

// Few pairs have anchors at one time, so they hand their storage on.
void Proximity::make_room(Pair& pair) {
    const auto spare = [&](const Pair* holder) { return holder->anchors.empty() || holder->listed < clock - 1; };
    const auto holder = std::find_if(holders.begin(), holders.end(), spare);
    if (holder == holders.end())
        holders.push_back(&pair);
    else
        pair.anchors.swap(std::exchange(*holder, &pair)->anchors);
    pair.anchors.clear(), pair.anchors.reserve(most_anchors);
}

void Proximity::anchor(Pair& pair, bool on_second, Vector point) {
    std::vector<Anchor>& anchors = pair.anchors;
    if (anchors.capacity() == 0) make_room(pair);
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
    if (tracked(pair) && (jumped || across_hollow(before.normal, pair.gap.normal)) &&
        presses(nearest.distance, std::max(closing_at(nearest.point), closing_at(a.pose * before.point))))
        anchor_both(before, pose_before);

    // A row with a delay begins to brake `tau + delay` ahead, and would jolt if it were found only then.
    const double rate = length(spin), angle = std::min(rate * (barrier.tau + 2 * barrier.delay), 0.3);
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
    Trail ahead = pair.trail;
    const Gap next = measure(owner, pair, later, ahead);
    const Vector corner = a.pose * next.point;
    if (next.distance > expected - 0.03 * spacing(b) || !presses(next.distance + drop_at(corner), closing_at(corner))) return;
    anchor_both(next, later);
    contacts.resize(first_row);
    add_rows();
}

}  // namespace sot
