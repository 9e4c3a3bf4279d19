// The built-in barriers' geometry. Each kernel gives what `clearance()` and `jacobian()` of its Python class give.
#include <nanobind/stl/vector.h>

#include <numeric>

#include "barrier.hpp"
#include "model/native/sphere.hpp"

namespace sot {

using namespace python;

namespace {

class HalfSpacesKernel final : public BarrierKernel {
public:
    HalfSpacesKernel(nb::handle interface, const Frame& frame, const Frame& reference, nb::handle given)
        : BarrierKernel(interface), chain(state, frame, reference), normals(Array::view(given, nb::none(), "normals").copy()) {
        entries = int(normals.size() / 3);
    }

private:
    Block* measure(Attributes& limit, const Barrier&, const Sample*, Sink& sink) override {
        const Array offsets = Array::view(SOT_SETTING(limit, "offsets"), limit, "offsets");
        if (offsets.size() != entries) fail(limit, "offsets has shape " + offsets.shape());
        state.update();
        const Rigid root = chain.root();
        const Vector point = chain.tip().origin, local = root.local(point);
        Block& block = sink.open(entries, state.nv);
        for (int i = 0; i < entries; ++i) {
            const Vector normal = Vector::at(&normals[3 * i]);
            const double scale = 1 / length(normal), lever = chain.add(block.row(i), point, -scale * (root.rotation * normal));
            sides.push_back({i, scale * (offsets[i] - dot(normal, local)), lever});
        }
        return &block;
    }

    Chain chain;
    Array normals;
};

class DistanceKernel final : public BarrierKernel {
public:
    DistanceKernel(nb::handle interface, const Frame& frame, const Frame& other) : BarrierKernel(interface), chain(state, frame, other) {}

private:
    Block* measure(Attributes& limit, const Barrier&, const Sample*, Sink& sink) override {
        const double least = number(SOT_SETTING(limit, "minimum")), most = number(SOT_SETTING(limit, "maximum"));
        state.update();
        const Separation now(chain);
        Block& block = sink.open(entries = 2, state.nv);
        const double lever = chain.add(block.row(0), now.point, now.direction);
        chain.add(block.row(1), now.point, -1 * now.direction);
        sides = {{0, least > 0 ? now.distance - least : HUGE_VAL, lever}, {1, most - now.distance, lever}};
        return &block;
    }

    Chain chain;
};

// One row keeps the angle. It says nothing of motion across its bearing, and has no bearing on the cone's own axis,
// so four more keep the octagon around the cone.
class ConeKernel final : public BarrierKernel {
public:
    ConeKernel(nb::handle interface, const Frame& frame, const Frame& reference, nb::handle axis)
        : BarrierKernel(interface), chain(state, frame, reference), own_axis(read_vector(axis, nb::none(), "axis")) {}

private:
    Block* measure(Attributes& cone, const Barrier&, const Sample*, Sink& sink) override {
        const double limit = number(SOT_SETTING(cone, "angle"));
        const Matrix chart = chart_around(read_vector(SOT_SETTING(cone, "direction"), cone, "direction"));
        state.update();
        const Vector axis = chain.tip().rotation * own_axis;
        const Bearing bearing(chain.root().rotation * chart, axis);

        Block& block = sink.open(5, state.nv);
        chain.add(block.row(0), {0, 0, 0}, {0, 0, 0}, cross(bearing.away, axis));
        const double clearance = limit - bearing.angle, spare = std::max(limit, bearing.angle) * (1 + 1e-3) - clearance;
        sides = {{0, clearance, 1}}, entries = 1;
        const double half = std::sqrt(0.5), normals[4][2] = {{1, 0}, {half, half}, {0, 1}, {-half, half}};
        for (const auto& [x, y] : normals) {
            const double at = x * bearing.place[0] + y * bearing.place[1];
            chain.add(block.row(int(sides.size())), {0, 0, 0}, {0, 0, 0}, cross(axis, x * bearing.gradient[0] + y * bearing.gradient[1]));
            sides.push_back({0, clearance, 0, spare + at, 0, spare - at});
        }
        return &block;
    }

    Chain chain;
    Vector own_axis;
};

// Andrew's monotone chain, in x and y: the corners counter-clockwise, with the first again at the end.
void outline(nb::handle owner, const std::vector<Vector>& points, std::vector<int>& order, std::vector<int>& hull) {
    order.resize(points.size());
    std::iota(order.begin(), order.end(), 0);
    std::sort(order.begin(), order.end(),
              [&](int a, int b) { return std::pair(points[a].x, points[a].y) < std::pair(points[b].x, points[b].y); });
    hull.clear();
    const auto turns_left = [&](int a, int b, int c) { return cross(points[b] - points[a], points[c] - points[a]).z > 0; };
    for (std::size_t half = 0, fixed = 1; half < 2; ++half, fixed = hull.size()) {
        for (std::size_t k = half; k < order.size(); ++k) {
            while (hull.size() > fixed && !turns_left(hull[hull.size() - 2], hull.back(), order[k])) hull.pop_back();
            hull.push_back(order[k]);
        }
        std::reverse(order.begin(), order.end());
    }
    // Two contacts at one place make an edge with no direction to speak of.
    const auto coincide = [&](int a, int b) { return std::hypot(points[a].x - points[b].x, points[a].y - points[b].y) < 1e-6; };
    hull.erase(std::unique(hull.begin(), hull.end(), coincide), hull.end());
    if (hull.size() < 4) fail(owner, "the contacts lie on one line, so they support nothing");
}

class SupportKernel final : public BarrierKernel {
public:
    // `corners_of(limit)` gives each corner's frame and its place in that frame.
    SupportKernel(nb::handle interface, nb::object corners_of) : BarrierKernel(interface), corners_of(corners_of) { state.update(true); }

private:
    Block* measure(Attributes& limit, const Barrier&, const Sample*, Sink& sink) override {
        const double margin = number(SOT_SETTING(limit, "margin"));
        if (const nb::object now = SOT_SETTING(limit, "contacts"); !now.is(contacts) || !PyTuple_Check(now.ptr())) {
            contacts.reset(), corners.clear();
            for (nb::handle corner : corners_of(limit)) {
                corners.emplace_back(nb::cast<Frame>(corner[0]), read_vector(nb::object(corner[1]), limit, "a corner"));
                state.require(corners.back().first);
            }
            contacts = now;
        }
        state.update(true);
        points.clear();
        for (const auto& [frame, place] : corners) points.push_back(state.place(frame) * place);
        outline(limit, points, order, hull);

        const Vector centre = Vector::at(state.centre);
        Block& block = sink.open(entries = int(hull.size()) - 1, state.nv);
        for (int i = 0; i < entries; ++i) {
            const int from = hull[i], to = hull[i + 1];
            const Vector edge{points[to].x - points[from].x, points[to].y - points[from].y, 0};
            const Vector inward = (1 / length(edge)) * Vector{-edge.y, edge.x, 0}, offset = centre - points[from];
            const double along = dot(edge, offset) / dot(edge, edge);
            for (int j = 0; j < state.nv; ++j) block.row(i)[j] = dot(inward, Vector::at(state.centre_jacobian + 3 * j));
            add_rate(state, corners[from].first, world, block.row(i), points[from], (along - 1) * inward);
            add_rate(state, corners[to].first, world, block.row(i), points[to], -along * inward);
            sides.push_back({i, dot(inward, offset) - margin, barely});
            block.ids[i] = std::int64_t(from) << 20 | to;
        }
        return &block;
    }

    nb::object corners_of, contacts;
    Frame world;
    std::vector<std::pair<Frame, Vector>> corners;
    std::vector<Vector> points;
    std::vector<int> order, hull;
};

}  // namespace

void bind_regions(nb::module_& module) {
    offer<HalfSpacesKernel, nb::handle, Frame, Frame, nb::handle>(module, "half_spaces");
    offer<DistanceKernel, nb::handle, Frame, Frame>(module, "distance");
    offer<ConeKernel, nb::handle, Frame, Frame, nb::handle>(module, "cone");
    offer<SupportKernel, nb::handle, nb::object>(module, "support");
    module.def("outline", [](nb::handle owner, nb::list given) {
        std::vector<Vector> points;
        std::vector<int> order, hull;
        for (nb::handle point : given) points.push_back(read_vector(point, owner, "a corner"));
        outline(owner, points, order, hull);
        return hull;
    });
}

}  // namespace sot
