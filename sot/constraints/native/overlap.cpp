// The expanding polytope algorithm: a polytope grows inside the difference of two shapes, always at the face that is
// nearest to the origin, until that face lies on the boundary.
#include "separation.hpp"

namespace sot {

namespace {

constexpr int most_points = 160, most_faces = 2 * most_points;
constexpr double precision = 1e-10, flat = 1e-12;  // as shares of the size

class Polytope {
public:
    struct Face {
        std::array<int, 3> corners;  // anticlockwise from outside
        Vector normal;               // outwards
        double offset;
    };

    explicit Polytope(std::array<Vector, 4> start) : point_count(4) {
        if (dot(cross(start[1] - start[0], start[2] - start[0]), start[3] - start[0]) > 0) std::swap(start[0], start[1]);
        std::copy(start.begin(), start.end(), points.begin());
        add(0, 1, 2), add(1, 0, 3), add(2, 1, 3), add(0, 2, 3);
    }

    const Face& nearest() const {
        return *std::min_element(faces.begin(), faces.begin() + face_count, [](const Face& a, const Face& b) { return a.offset < b.offset; });
    }

    // Replaces the faces that the point is more than `slack` above. False if there is no room, which ends its use.
    bool expand(Vector point, double slack) {
        if (point_count == most_points) return false;
        std::array<std::array<int, 2>, 3 * most_faces> rim;
        auto end = rim.begin();
        for (int f = face_count - 1; f >= 0; --f) {
            if (!(dot(faces[f].normal, point) - faces[f].offset > slack)) continue;
            for (int k = 0; k < 3; ++k) {
                const int from = faces[f].corners[k], to = faces[f].corners[(k + 1) % 3];
                const auto shared = std::find_if(rim.begin(), end, [&](const auto& edge) { return edge[0] == to && edge[1] == from; });
                if (shared == end)
                    *end++ = {from, to};
                else
                    *shared = *--end;
            }
            faces[f] = faces[--face_count];
        }
        if (end == rim.begin() || face_count + (end - rim.begin()) > most_faces) return false;
        points[point_count] = point;
        for (auto edge = rim.begin(); edge != end; ++edge) add((*edge)[0], (*edge)[1], point_count);
        ++point_count;
        return true;
    }

private:
    void add(int i, int j, int k) {
        const Vector normal = unit(cross(points[j] - points[i], points[k] - points[i]));
        const double offset = dot(normal, points[i]);
        faces[face_count++] = {{i, j, k}, normal, std::isnan(offset) ? HUGE_VAL : offset};
    }

    std::array<Vector, most_points> points;
    std::array<Face, most_faces> faces;
    int point_count, face_count = 0;
};

}  // namespace

Vector way_out(const Difference& difference) {
    Vector best{0, 0, 1};
    double least = HUGE_VAL;  // the depth along `best`
    const auto farthest = [&](Vector direction) {
        const Vector point = difference.lowest(-1 * direction).way;
        if (const double depth = dot(direction, point); depth < least) least = depth, best = -1 * direction;
        return point;
    };

    // Each point of the first tetrahedron is the farthest from the line or plane of those before it.
    std::array<Vector, 4> start{farthest({0, 0, -1})};
    for (int k = 1; k < 4; ++k) {
        const Vector direction = k == 1 ? Vector{0, 0, 1} : unit(k == 2 ? across(unit(start[1] - start[0])) : cross(start[1] - start[0], start[2] - start[0]));
        const Vector ahead = farthest(direction), behind = farthest(-1 * direction);
        if (dot(direction, ahead - behind) <= precision * difference.size) return best;  // as for two lines that cross
        start[k] = dot(direction, ahead - start[0]) > dot(direction, start[0] - behind) ? ahead : behind;
    }

    for (Polytope polytope(start);;) {
        const Polytope::Face face = polytope.nearest();
        const Vector point = farthest(face.normal);
        if (least - face.offset <= precision * difference.size || !polytope.expand(point, flat * difference.size)) return best;
    }
}

}  // namespace sot
