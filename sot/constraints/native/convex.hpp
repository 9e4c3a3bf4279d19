// Convex shapes, each known by its farthest point in any direction.
#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

#include "gap.hpp"

namespace sot {

// The corners and edges of a convex hull.
class Hull {
public:
    // `neighbours` lists, per point, those that an edge joins it to.
    Hull(const std::vector<Vector>& points = {}, const std::vector<std::vector<int>>& neighbours = {}) : open(points.size()) {
        for (std::size_t k = 0; k < points.size(); ++k) {
            vertices.push_back({points[k], int(edges.size()), int(edges.size() + neighbours[k].size())});
            edges.insert(edges.end(), neighbours[k].begin(), neighbours[k].end());
            extent = std::max(extent, length(points[k]));
        }
    }

    // Climbs along the edges from the vertex `top`, and leaves the highest there. On a flat face, or between twins,
    // rounding could make a false summit. So the climb goes on from every vertex that is all but as high as the best.
    Vector farthest(Vector direction, int& top) const {
        const double slack = 1e-11 * extent;
        double highest = dot(direction, vertices[top].point);
        const std::uint64_t climb = ++climbs;
        vertices[top].seen = climb;
        int count = 0, best = top;
        for (open[count++] = {top, highest}; count > 0;) {
            const auto [from, level] = open[--count];
            if (level < highest - slack) continue;
            for (int edge = vertices[from].begin, end = vertices[from].end; edge < end; ++edge) {
                const int to = edges[edge];
                const double height = dot(direction, vertices[to].point);
                if (height < highest - slack || vertices[to].seen == climb) continue;
                vertices[to].seen = climb;
                open[count++] = {to, height};
                if (height > highest) highest = height, best = to;
            }
        }
        return vertices[top = best].point;
    }

    double extent = 0;

private:
    struct Vertex {
        Vector point;
        int begin, end;  // of its edges
        mutable std::uint64_t seen = 0;
    };
    struct Visit {
        int vertex;
        double height;
    };
    std::vector<Vertex> vertices;
    std::vector<int> edges;
    mutable std::vector<Visit> open;
    mutable std::uint64_t climbs = 0;
};

// All that is within `rounding` of a core. The core of a sphere or a capsule is a box that has shrunk to a point or a line.
struct Convex {
    enum class Kind { box, cylinder, cone, ellipsoid, hull };

    Kind kind = Kind::box;
    Vector half{0, 0, 0};  // of the core's size along each axis. Cylinders and cones stand along z, with the tip up
    double rounding = 0;
    Hull hull{};

    // No point of the core is further from the origin.
    double extent() const { return kind == Kind::hull ? hull.extent : length(half); }

    // Of the core, for a unit `direction`. On a face or an edge of a primitive it is the middle, so that what lies flat
    // is not tipped. `hint` is where a hull starts to look, and 0 will do.
    Vector farthest(Vector direction, int& hint) const {
        constexpr double level = 1e-14;
        const auto end = [](double along, double size) { return along > level ? size : along < -level ? -size : 0; };
        const auto rim = [&](double z) {
            const double out = std::sqrt(direction.x * direction.x + direction.y * direction.y), scale = out > level ? half.x / out : 0;
            return Vector{scale * direction.x, scale * direction.y, z};
        };
        switch (kind) {
        case Kind::box:
            return {end(direction.x, half.x), end(direction.y, half.y), end(direction.z, half.z)};
        case Kind::cylinder:
            return rim(end(direction.z, half.z));
        case Kind::cone: {
            const Vector foot = rim(-half.z), tip{0, 0, half.z};
            return dot(direction, tip - foot) > 0 ? tip : foot;
        }
        case Kind::ellipsoid: {
            const Vector ball = unit({half.x * direction.x, half.y * direction.y, half.z * direction.z});
            return {half.x * ball.x, half.y * ball.y, half.z * ball.z};
        }
        default:
            return hull.farthest(direction, hint);
        }
    }
};

}  // namespace sot
