// Which shapes are near each other, and where.
#pragma once

#include <optional>
#include <utility>
#include <vector>

#include "approach.hpp"
#include "bodies.hpp"
#include "escape.hpp"
#include "neighbours.hpp"

namespace sot {

// A point of one shape of a pair that was, or is about to be, the nearest to the other shape.
struct Anchor {
    bool on_second;
    Vector point;  // in its own shape's frame
    std::int64_t serial, used, measured = 0;  // the last two are ticks
    Gap gap{};
    Trail trail{};
};

struct Pair {
    int first, second;  // the second is the smaller
    double widest;      // the most that its margin may be
    Escape escape;
    int entry = 0;  // of `clearance()`, which leaves out the pairs that are not active
    bool known = false;
    Rigid pose{};  // of the second in the first, when `gap` was measured
    Gap gap{};
    std::int64_t listed = -1;  // the last tick at which it had a row
    std::vector<Anchor> anchors{};
    // Where the last search ended: the first between convex shapes, the second with a mesh or an octree.
    Trail trail{};
    Query query{};
    // Between flat faces a second search may end elsewhere, so at the same pose `survey` and `watch` share the first.
    std::optional<std::pair<Rigid, Gap>> surveyed{};

    // Drops all that was measured, as one of the shapes has changed. The anchors stay, or a flat contact would rock.
    void forget() { known = false, trail = {}, query = {}, surveyed.reset(), escape.forget(); }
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
    std::vector<Body> bodies;
    std::vector<Pair> pairs;
    std::vector<Contact> contacts;
    std::int64_t queries = 0;  // how many distances have been measured

private:
    void list_active();
    bool still_apart(const Pair& pair, const Rigid& pose, double distance) const;
    Gap measure(nb::handle owner, Pair& pair, const Rigid& pose, Trail& trail);
    Gap ask_coal(Pair& pair, const Rigid& pose);

    // In anchors.cpp.
    bool tracked(const Pair& pair) const { return pair.listed == clock - 1; }
    Gap gap_to_point(Body& body, Vector point, Trail& trail);
    bool measure(const Pair& pair, Anchor& anchor);
    void reseat(Pair& pair, bool on_second);
    void make_room(Pair& pair);
    void anchor(Pair& pair, bool on_second, Vector point);
    void follow(nb::handle owner, int index, const Gap& before, const Rigid& pose_before, const Barrier& barrier, double margin);

    std::vector<Candidate> active;
    Neighbours watched, surveyed;
    std::vector<Pair*> holders;  // of storage for anchors
    Carriers carriers;
    Coal coal;
    std::int64_t clock = 0;
};

}  // namespace sot
