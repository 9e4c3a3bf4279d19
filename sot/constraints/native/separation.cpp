#include "separation.hpp"

#include <optional>

namespace sot {

namespace {

constexpr int most_steps = 128;
constexpr double precision = 1e-12, touching = 1e-10;  // as shares of the size

// The algorithm of Gilbert, Johnson and Keerthi. The last search's corners are still points of the shapes, and mostly
// still the right ones, so one step confirms them. There is no answer for cores that touch or overlap.
std::optional<Gap> search(const Difference& difference, Simplex& simplex) {
    const Rigid& pose = difference.pose;
    for (int k = 0; k < simplex.size; ++k) simplex.corners[k].way = pose * simplex.corners[k].second - simplex.corners[k].first;
    if (simplex.size == 0) simplex.corners[simplex.size++] = difference.lowest(length(pose.origin) > 1e-9 ? unit(pose.origin) : Vector{0, 0, 1});
    std::optional<Gap> best;
    for (int step = 1;; ++step) {
        bool stalled;
        const Vector nearest = simplex.reduce(stalled);
        const double most = length(nearest);
        if (!(most > touching * difference.size)) return std::nullopt;
        const Vector normal = (1 / most) * nearest;
        const Corner next = difference.lowest(normal);
        const Gap gap{dot(normal, next.way), simplex.witness, normal};
        if (most - gap.distance <= precision * difference.size) return gap;
        if (gap.distance > (best ? best->distance : 0)) best = gap;
        if ((stalled && step > 1) || step == most_steps) return best;
        simplex.corners[simplex.size++] = next;
    }
}

// Drawn just clear along the way out, the cores are nearest at the points that were deepest.
Gap overlap(const Difference& difference, Simplex& simplex) {
    const Vector out = way_out(difference);
    const Corner deepest = difference.lowest(out);
    const Vector shift = (1e-3 * difference.size - dot(out, deepest.way)) * out;
    const Rigid clear{difference.pose.rotation, difference.pose.origin + shift};
    simplex.size = 1, simplex.corners[0] = deepest;
    const std::optional<Gap> gap = search({difference.first, difference.second, clear, difference.summits}, simplex);
    if (!gap) return {NAN, {}, {}};
    return {gap->distance - dot(gap->normal, shift), gap->point, gap->normal};
}

}  // namespace

Gap separation(const Convex& first, const Convex& second, const Rigid& pose, Trail& trail) {
    const Difference difference{first, second, pose, trail.summits};
    const std::optional<Gap> apart = search(difference, trail.simplex);
    return (apart ? *apart : overlap(difference, trail.simplex)).swollen(first.rounding, second.rounding);
}

Gap separation(const Plane& first, const Convex& second, const Rigid& pose, Trail& trail) {
    const auto side = [&](double sign, Summit& summit) {
        const Vector normal = sign * first.normal, lowest = pose * second.farthest(pose.rotation.transposed() * (-1 * normal), summit);
        const double height = dot(normal, lowest) - sign * first.offset;
        return Gap{height - second.rounding, lowest - height * normal, normal};
    };
    const Gap front = side(1, trail.summits[0]);
    if (first.filled) return front;
    const Gap back = side(-1, trail.summits[1]);
    return back.distance > front.distance ? back : front;
}

}  // namespace sot
