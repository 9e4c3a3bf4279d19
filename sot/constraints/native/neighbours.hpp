// The first step of the broad phase: which pairs of spheres may meet.
#pragma once

#include <vector>

#include "gap.hpp"

namespace sot {

struct Sphere {
    Vector middle;
    double radius;
};

// A pair, and its two bodies.
struct Candidate {
    int pair, first, second;
};

// The list is made for spheres that are a little too large. It holds for as long as each true sphere lies in its large one,
// however it got there.
class Neighbours {
public:
    void reset(std::size_t bodies, std::size_t pairs) { spheres.resize(bodies), found.reserve(pairs), known = false; }

    // Those of `all` whose spheres meet, and some more. `sphere_of(k)` is that of a body.
    template <class SphereOf>
    const std::vector<Candidate>& among(const std::vector<Candidate>& all, SphereOf sphere_of) {
        for (std::size_t k = 0; known && k < spheres.size(); ++k) known = fits(sphere_of(k), spheres[k]);
        if (known) return found;
        for (std::size_t k = 0; k < spheres.size(); ++k) spheres[k] = sphere_of(k), spheres[k].radius += padding;
        found.clear();
        for (const Candidate& one : all) {
            const Vector offset = spheres[one.second].middle - spheres[one.first].middle;
            const double reach = spheres[one.first].radius + spheres[one.second].radius;
            if (!(dot(offset, offset) > reach * reach)) found.push_back(one);
        }
        known = true;
        return found;
    }

private:
    static constexpr double padding = 0.02;  // metres

    // One that has shrunk by much would still be safe, but leave the list long.
    static bool fits(const Sphere& inner, const Sphere& outer) {
        const Vector offset = inner.middle - outer.middle;
        const double room = outer.radius - inner.radius;
        return outer.radius == HUGE_VAL ? inner.radius == HUGE_VAL : room >= 0 && room < 3 * padding && dot(offset, offset) <= room * room;
    }

    std::vector<Sphere> spheres;
    std::vector<Candidate> found;
    bool known = false;
};

}  // namespace sot
