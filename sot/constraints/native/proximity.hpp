// Which shapes are near each other, and where.
#pragma once

#include <optional>
#include <utility>
#include <vector>

#include "approach.hpp"
#include "coal.hpp"
#include "escape.hpp"
#include "model/native/kernel.hpp"

namespace sot {

// A shape on a link, or an obstacle.
struct Body {
    nb::object shape;
    Peer obstacle;  // None on a link
    Query to_point;
    std::int64_t id;
    Frame frame;
    Rigid offset;
    Vector centre;  // of a sphere around the shape, in the shape's frame
    double radius;
    double skin;  // a capsule is a segment with a skin, and its anchors lie on the segment, where they do not roll
    double swell;  // a swept-sphere radius, which `shape` lacks, since coal honours it only between some shapes. `skin` includes it
    bool convex, round;

    // At this tick, in the world. `speed` is the highest of any point.
    bool active = true;
    Rigid pose{};
    Twist twist{};
    Vector middle{};
    double speed = 0;
};

// A point of one shape of a pair that was, or is about to be, the nearest to the other shape.
struct Anchor {
    bool on_second;
    Vector point;  // in its own shape's frame
    std::int64_t serial, used, measured = 0;  // the last two are ticks
    Gap gap{};
};

struct Pair {
    int first, second;  // the second is the smaller
    double widest;      // the most that its margin may be
    Query query{};
    bool known = false, tracked = false;
    Rigid pose{};  // of the second in the first, when `gap` was measured
    Gap gap{};
    std::vector<Anchor> anchors{};
    Escape escape{};
    int entry = 0;  // of `clearance()`, which leaves out the pairs that are not active
    // Between flat faces a second search may end elsewhere, so at the same pose `survey` and `watch` share the first.
    std::optional<std::pair<Rigid, Gap>> surveyed{};
};

// One row to be. The gap is in the world.
struct Contact {
    int pair, slot;
    Gap gap;
};

class Proximity {
public:
    Proximity(nb::handle state, nb::handle bodies, nb::handle pairs);

    // Reads where every body is, and how it moves. Returns the number of active pairs.
    int locate();
    // The closest points of the pairs that are nearer than `within`.
    void survey(nb::handle owner, double within);
    // The closest points and the anchors of the pairs that could reach `margin` soon, after `locate`.
    // `own`, if given, holds each pair's clearance in place of its distance less the margin.
    void watch(nb::handle owner, const Barrier& barrier, double margin, double influence, const double* own);
    // Writes the gradient of a contact's distance, and returns its lever.
    double gradient(const Contact& contact, double* row) const;
    // How fast an obstacle's own motion shrinks that distance.
    double closing(const Contact& contact) const;

    nb::object keep;
    State& state;
    Coal coal;
    std::vector<Body> bodies;
    std::vector<Pair> pairs;
    std::vector<Contact> contacts;

private:
    bool apart(const Pair& pair, double distance) const;
    bool still_apart(const Pair& pair, const Rigid& pose, double distance) const;
    Gap measure(nb::handle owner, Pair& pair, const Rigid& pose);
    bool measure(const Pair& pair, Anchor& anchor);
    void anchor(Pair& pair, bool on_second, Vector point);
    void follow(nb::handle owner, int index, const Gap& before, const Rigid& pose_before, const Barrier& barrier, double margin);

    std::int64_t clock = 0;
};

}  // namespace sot
