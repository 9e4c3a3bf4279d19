// Up to four points of the difference of two shapes, and the point among them that is nearest to the origin.
#pragma once

#include <algorithm>
#include <array>

#include "gap.hpp"

namespace sot {

// A point of each shape, in that shape's frame, and the way from the first to the second in the frame of the first.
struct Corner {
    Vector first, second, way;
};

// Every choice here goes by a sign or by a height, never by comparing two distances. Between faces that are nearly
// parallel those differ only in the second order, which rounding hides.
class Simplex {
public:
    // Keeps only the corners that the nearest point lies between, and returns it. It is zero inside a tetrahedron.
    // `stalled` tells that the last corner was dropped.
    Vector reduce(bool& stalled) {
        const Blend best = size == 1 ? at(0) : size == 2 ? on_edge(0, 1) : size == 3 ? on_triangle(0, 1, 2) : on_tetrahedron();
        stalled = !(best.weights[size - 1] > 0);
        int kept = 0;
        witness = {0, 0, 0};
        for (int k = 0; k < size; ++k) {
            if (!(best.weights[k] > 0)) continue;
            witness = witness + best.weights[k] * corners[k].first;
            if (kept++ != k) corners[kept - 1] = corners[k];
        }
        size = kept;
        return best.point;
    }

    int size = 0;
    Vector witness{};  // the nearest point's part on the first shape
    std::array<Corner, 4> corners{};

private:
    struct Blend {
        Vector point;
        std::array<double, 4> weights{};
    };

    Blend at(int i) const {
        Blend blend{corners[i].way};
        blend.weights[i] = 1;
        return blend;
    }

    // The point comes from cross products, so that it is square to the edge however near it is to the origin.
    Blend on_edge(int i, int j) const {
        const Vector a = corners[i].way, b = corners[j].way, edge = b - a;
        const double from_a = -dot(a, edge), from_b = dot(b, edge);
        if (from_a <= 0) return at(i);
        if (from_b <= 0) return at(j);
        const double scale = 1 / (from_a + from_b);
        Blend blend{scale * cross(edge, cross(a, edge))};
        blend.weights[i] = scale * from_b, blend.weights[j] = scale * from_a;
        return blend;
    }

    Blend on_triangle(int i, int j, int k) const {
        const Vector a = corners[i].way, b = corners[j].way, c = corners[k].way;
        const Vector ab = b - a, bc = c - b, ca = a - c;
        // The two longest sides of a sliver would cancel.
        const double lengths[] = {dot(ab, ab), dot(bc, bc), dot(ca, ca)};
        const Vector normal = lengths[0] >= lengths[1] && lengths[0] >= lengths[2] ? cross(bc, ca) : lengths[1] >= lengths[2] ? cross(ca, ab) : cross(ab, bc);
        const double area[] = {dot(normal, cross(b, bc)), dot(normal, cross(c, ca)), dot(normal, cross(a, ab))};
        if (area[0] > 0 && area[1] > 0 && area[2] > 0) {
            const double scale = 1 / (area[0] + area[1] + area[2]);
            Blend blend{(dot(normal, a) / dot(normal, normal)) * normal};
            blend.weights[i] = scale * area[0], blend.weights[j] = scale * area[1], blend.weights[k] = scale * area[2];
            return blend;
        }
        Choice choice;
        if (!(area[0] > 0) && offer(choice, on_edge(j, k), {i, j, k})) return choice.blend;
        if (!(area[1] > 0) && offer(choice, on_edge(i, k), {i, j, k})) return choice.blend;
        if (!(area[2] > 0)) offer(choice, on_edge(i, j), {i, j, k});
        return choice.blend;
    }

    // The last corner was found beyond the others, so the answer is on one of its three faces, or inside.
    Blend on_tetrahedron() const {
        Choice choice;
        for (const auto [i, j] : {std::array{0, 1}, {1, 2}, {0, 2}})
            if (offer(choice, on_triangle(i, j, 3), {0, 1, 2})) return choice.blend;
        const Vector d = corners[3].way, a = corners[0].way - d, b = corners[1].way - d, c = corners[2].way - d;
        const double volume = dot(a, cross(b, c));
        const double x = -dot(d, cross(b, c)) / volume, y = -dot(d, cross(c, a)) / volume, z = -dot(d, cross(a, b)) / volume;
        return x > 0 && y > 0 && z > 0 && x + y + z <= 1 ? Blend{{0, 0, 0}} : choice.blend;
    }

    // A point is the nearest if no corner lies on the origin's side of it. `excess` is how far one does.
    struct Choice {
        Blend blend{{0, 0, 0}};
        double excess = HUGE_VAL;
    };
    bool offer(Choice& choice, const Blend& blend, std::array<int, 3> rivals) const {
        double excess = 0;
        for (const int k : rivals)
            if (!(blend.weights[k] > 0)) excess = std::max(excess, dot(blend.point, blend.point - corners[k].way));
        if (excess > 0) excess /= length(blend.point);
        if (excess < choice.excess) choice = {blend, excess};
        return excess == 0;
    }
};

}  // namespace sot
