// The corners and edges of a convex hull, and the farthest of them in a direction.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <vector>

#include "gap.hpp"

namespace sot {

// Where the last climb of a hull ended. From tick to tick the direction hardly turns, and then there is no need for another.
struct Summit {
    static constexpr int most = 4;

    bool holds_for(Vector given) const { return dot(given - direction, given - direction) < leeway; }
    Vector farthest(Vector given) const {
        return *std::max_element(points.begin(), points.begin() + count, [&](Vector a, Vector b) { return dot(given, a) < dot(given, b); });
    }

    int vertex = 0, count = 0;
    double leeway = 0;  // squared: while the direction changes by less, one of `points` is the farthest
    Vector direction{};
    std::array<Vector, most> points{};
};

class Hull {
public:
    // `neighbours` lists, per point, those that an edge joins it to.
    Hull(const std::vector<Vector>& points, const std::vector<std::vector<int>>& neighbours) : open(points.size()) {
        for (std::size_t k = 0; k < points.size(); ++k) {
            vertices.push_back({points[k], int(edges.size()), int(edges.size() + neighbours[k].size())});
            edges.insert(edges.end(), neighbours[k].begin(), neighbours[k].end());
            extent = std::max(extent, length(points[k]));
        }
        slack = 1e-11 * extent;
        Summit summit;
        for (int cell = 0; cell < int(starts.size()); ++cell) {
            const auto middle = [](int index) { return index % cells - (cells - 1) / 2.0; };
            climb(unit({middle(cell / (cells * cells)), middle(cell / cells), middle(cell)}), summit);
            starts[cell] = summit.vertex;
        }
    }

    // Goes up along the edges from the last summit, or from that of a like direction if it is higher. On a flat face, or
    // between twins, rounding could make a false summit. So the climb goes on from every vertex that is within `slack` of the highest.
    Vector climb(Vector direction, Summit& summit) const {
        const int like = starts[cell_of(direction)];
        const double start = dot(direction, vertices[summit.vertex].point), other = dot(direction, vertices[like].point);
        if (other > start) summit.vertex = like;
        double highest = std::max(start, other);
        const std::uint64_t stamp = vertices[summit.vertex].seen = ++climbs;
        std::array<int, Summit::most> visited;
        int waiting = 0, count = 0;
        for (open[waiting++] = {summit.vertex, highest}; waiting > 0;) {
            const auto [from, level] = open[--waiting];
            if (level < highest - slack) continue;
            visited[count++ % Summit::most] = from;
            for (int edge = vertices[from].begin, end = vertices[from].end; edge < end; ++edge) {
                const int to = edges[edge];
                const double height = dot(direction, vertices[to].point);
                if (height < highest - slack || vertices[to].seen == stamp) continue;
                vertices[to].seen = stamp;
                open[waiting++] = {to, height};
                if (height > highest) highest = height, summit.vertex = to;
            }
        }
        if (highest - start <= slack && count <= Summit::most) settle(summit, direction, visited.data(), count);
        return vertices[summit.vertex].point;
    }

    double extent = 0;  // no point is further from the origin

private:
    static constexpr int cells = 6;  // along each side of a cube around the directions

    static int cell_of(Vector direction) {
        const auto index = [](double x) { return x > -1 ? int(std::min(x + 1, 1.999) * (cells / 2)) : 0; };
        return (index(direction.x) * cells + index(direction.y)) * cells + index(direction.z);
    }

    // The farthest point is in `top` for as long as all the vertices around those stay below the summit.
    void settle(Summit& summit, Vector direction, const int* top, int count) const {
        summit.direction = direction, summit.count = count, summit.leeway = HUGE_VAL;
        for (int k = 0; k < count; ++k) {
            const Vertex& vertex = vertices[top[k]];
            summit.points[k] = vertex.point;
            for (int edge = vertex.begin; edge < vertex.end; ++edge) {
                if (std::count(top, top + count, edges[edge])) continue;
                const Vector up = vertices[summit.vertex].point - vertices[edges[edge]].point;
                const double below = dot(direction, up) - slack;
                summit.leeway = std::min(summit.leeway, below > 0 ? below * below / dot(up, up) : 0);
            }
        }
    }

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
    double slack;
    std::array<int, cells * cells * cells> starts{};  // the summit for the middle of each cell
    mutable std::vector<Visit> open;
    mutable std::uint64_t climbs = 0;
};

}  // namespace sot
