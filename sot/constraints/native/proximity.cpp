#include "proximity.hpp"

namespace sot {

using namespace python;

namespace {

bool apart(const Body& a, const Body& b, double distance) {
    const Vector offset = b.middle - a.middle;
    const double least = std::max(distance + a.radius + b.radius, 0.0);
    return dot(offset, offset) > least * least;
}

}  // namespace

Proximity::Proximity(nb::handle owner, nb::handle given_bodies, nb::handle given_pairs)
    : keep(nb::borrow(owner)), state(nb::cast<State&>(owner)), carriers(state) {
    for (nb::handle entry : given_bodies) bodies.emplace_back(entry, carriers);
    pairs.reserve(nb::len(given_pairs));
    for (nb::handle entry : given_pairs) {
        int first = nb::cast<int>(entry[0]), second = nb::cast<int>(entry[1]);
        if (bodies.at(second).radius > bodies.at(first).radius) std::swap(first, second);
        pairs.push_back({first, second, nb::cast<double>(entry[2]), Escape(state.nv)});
    }
    active.reserve(pairs.size()), holders.reserve(pairs.size()), contacts.reserve(pairs.size());
    list_active();
}

void Proximity::list_active() {
    active.clear();
    watched.reset(bodies.size(), pairs.size()), surveyed.reset(bodies.size(), pairs.size());
    for (int i = 0; i < int(pairs.size()); ++i) {
        Pair& pair = pairs[i];
        pair.entry = int(active.size());
        if (bodies[pair.first].active && bodies[pair.second].active) active.push_back({i, pair.first, pair.second});
    }
}

int Proximity::locate() {
    for (int k = 0; k < int(bodies.size()); ++k) {
        if (bodies[k].renew())
            for (Pair& pair : pairs)
                if (pair.first == k || pair.second == k) pair.forget(), reseat(pair, pair.second == k);
        if (bodies[k].switched()) list_active();
    }
    carriers.update();
    for (Body& body : bodies) body.locate(carriers);
    return int(active.size());
}

// The broad phase's last step: the last measured distance, less the most that any point can have come nearer since. Between convex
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

Gap Proximity::measure(nb::handle owner, Pair& pair, const Rigid& pose, Trail& trail) {
    const Body &a = bodies[pair.first], &b = bodies[pair.second];
    if (pair.surveyed && !std::memcmp(&pair.surveyed->first, &pose, sizeof pose)) return pair.surveyed->second;
    ++queries;
    const Gap gap = a.hollow() || b.hollow() ? ask_coal(pair, pose) : a.gap_to(std::get<Convex>(b.form), pose, trail);
    if (!gap.usable()) fail(owner, "no distance can be found for " + text(owner.attr("row_name")(a.id << 32 | b.id << 8)), "SotError");
    return gap.swollen(a.swell, b.swell);
}

Gap Proximity::ask_coal(Pair& pair, const Rigid& pose) {
    const Body &a = bodies[pair.first], &b = bodies[pair.second];
    if (!pair.query) pair.query = coal.between(a.shape, b.shape);
    Gap gap{};
    // Shapes that touch exactly, or share a centre, have no normal. A nudge gives them one.
    for (const double nudge : {0.0, 1e-7, -1e-5}) {
        const Rigid nudged{pose.rotation, pose.origin + nudge * Vector{0.48, 0.6, 0.64}};
        gap = coal.measure(pair.query, nudged);
        // Meshes that cross have no depth, so their centres say which way is out.
        if (pair.query.meshes && gap.distance <= 0) gap.normal = unit(nudged * b.centre - a.centre);
        if (gap.usable()) break;
    }
    return gap;
}

void Proximity::survey(nb::handle owner, double within) {
    locate();
    contacts.clear();
    const auto sphere = [&](std::size_t k) { return Sphere{bodies[k].middle, bodies[k].radius + within / 2}; };
    for (const auto [i, first, second] : surveyed.among(active, sphere)) {
        if (apart(bodies[first], bodies[second], within)) continue;
        const Rigid& root = bodies[first].pose;
        const Rigid pose = root.local(bodies[second].pose);
        if (still_apart(pairs[i], pose, within)) continue;
        const Gap gap = measure(owner, pairs[i], pose, pairs[i].trail);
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
    // Any two of these have grown by no less than `margin + farthest` together.
    const auto sphere = [&](std::size_t k) {
        const Body& body = bodies[k];
        return Sphere{body.middle, own ? HUGE_VAL : body.radius + (margin + std::max(influence, reach(2 * body.speed))) / 2};
    };
    for (const auto [i, first, second] : watched.among(active, sphere)) {
        Pair& pair = pairs[i];
        const Body &a = bodies[first], &b = bodies[second];
        const double farthest = std::max(influence, reach(a.speed + b.speed));
        if (own ? own[pair.entry] > farthest : apart(a, b, margin + farthest)) continue;
        const Vector slide = a.twist.at(b.middle) - b.twist.at(b.middle), spin = b.twist.angular - a.twist.angular;
        const auto horizon = [&] {
            const Vector normal = a.pose.rotation * pair.gap.normal;
            const double speed = a.convex && b.convex ? dot(normal, slide) + b.radius * length(cross(spin, normal))
                                                      : length(slide) + b.radius * length(spin);
            return margin + std::max(influence, reach(std::max(speed, 0.0)));
        };
        const Rigid pose = a.pose.local(b.pose);
        if (!own && still_apart(pair, pose, horizon())) continue;

        const Gap gap = measure(owner, pair, pose, pair.trail), before = std::exchange(pair.gap, gap);
        const Rigid pose_before = std::exchange(pair.pose, pose);
        pair.known = true;
        const double wanted = std::min(margin, pair.widest), kept = own ? gap.distance - own[pair.entry] : wanted;
        if (gap.distance > horizon() + (kept - wanted)) continue;
        contacts.push_back({i, 0, gap.seen_from(a.pose)});
        if (!tracked(pair)) pair.anchors.clear();
        // The distance from a sphere to a convex shape has no kinks.
        if (!(a.round && b.convex) && !(b.round && a.convex))
            follow(owner, i, before, pose_before, barrier, kept);
        pair.listed = clock;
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
