// Regions to stay in: half-spaces for a frame, the support polygon for the centre of mass, and a user's own.
#include <numeric>

#include "approach.hpp"
#include "model/native/chain.hpp"
#include "tasks/native/kernels.hpp"

namespace sot {

using namespace python;

namespace {

class HalfSpacesKernel final : public RobotKernel {
public:
    HalfSpacesKernel(nb::handle owner, const Frame& frame, const Frame* reference) : RobotKernel(owner), chain(state, frame, reference) {}

    void compute(nb::handle limit, double dt, Sink& sink) override {
        const Barrier barrier(limit, dt);
        const Array planes = Array::view(attribute(limit, SOT_NAME("_planes")), limit, "the planes");
        const int rows = int(planes.size() / 4);
        state.update();
        const Rigid root = chain.root();
        const Vector point = chain.tip().origin, local = root.local(point);
        Block& block = sink.open(rows, state.nv);
        for (int i = 0; i < rows; ++i) {
            const Vector normal = Vector::at(&planes[4 * i]);
            const double lever = chain.add(block.matrix + i * block.stride, point, -1 * (root.rotation * normal));
            barrier.bound(block, i, planes[4 * i + 3] - dot(normal, local), lever);
        }
    }

private:
    Chain chain;
};

// Andrew's monotone chain, in x and y: the corners counter-clockwise, with the first again at the end.
void outline(const std::vector<Vector>& points, std::vector<int>& order, std::vector<int>& hull) {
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
}

class SupportKernel final : public RobotKernel {
public:
    explicit SupportKernel(nb::handle owner) : RobotKernel(owner), world(world_frame()) { state.update(true); }

    void compute(nb::handle limit, double dt, Sink& sink) override {
        const Barrier barrier(limit, dt);
        const double margin = number(attribute(limit, SOT_NAME("_margin")));
        const nb::object carriers = attribute(limit, SOT_NAME("_carriers"));
        const Array corners = Array::view(attribute(limit, SOT_NAME("_corners")), limit, "the support");
        state.update(true);
        frames.clear();
        points.clear();
        for (npy_intp k = 0; k < corners.size() / 3; ++k) {
            const nb::object carrier = carriers[k];
            frames.push_back(carrier.is_none() ? &world : nb::cast<const Frame*>(carrier));
            state.require(*frames.back());
            points.push_back(Rigid::of(state.place(*frames.back())) * Vector::at(&corners[3 * k]));
        }
        outline(points, order, hull);
        // Two contacts at one place make an edge with no direction to speak of.
        const auto coincide = [&](int a, int b) { return std::hypot(points[a].x - points[b].x, points[a].y - points[b].y) < 1e-6; };
        hull.erase(std::unique(hull.begin(), hull.end(), coincide), hull.end());
        const int rows = int(hull.size()) - 1;
        if (rows < 3) fail(limit, "the contacts lie on one line, so they support nothing");

        const Vector centre = Vector::at(state.centre);
        Block& block = sink.open(rows, state.nv);
        for (int i = 0; i < rows; ++i) {
            const int from = hull[i], to = hull[i + 1];
            const Vector edge{points[to].x - points[from].x, points[to].y - points[from].y, 0};
            const Vector inward = (1 / length(edge)) * Vector{-edge.y, edge.x, 0}, offset = centre - points[from];
            const double along = dot(edge, offset) / dot(edge, edge);
            double* row = block.matrix + i * block.stride;
            for (int j = 0; j < state.nv; ++j) row[j] = dot(inward, Vector::at(state.centre_jacobian + 3 * j));
            add_rate(state, *frames[from], world, row, points[from], (along - 1) * inward);
            add_rate(state, *frames[to], world, row, points[to], -along * inward);
            barrier.bound(block, i, dot(inward, offset) - margin, barely);
            block.ids[i] = std::int64_t(from) << 20 | to;
        }
    }

private:
    Frame world;
    std::vector<const Frame*> frames;
    std::vector<Vector> points;
    std::vector<int> order, hull;
};

}  // namespace

void bind_regions(nb::module_& module) {
    module.def(
        "half_spaces",
        [](nb::handle state, const Frame& frame, const Frame* reference) {
            return make_kernel<HalfSpacesKernel>(state, frame, reference);
        },
        nb::arg(), nb::arg(), nb::arg().none());
    module.def("support", [](nb::handle state) { return make_kernel<SupportKernel>(state); });
    module.def("centre_jacobian", [](State& state) {
        state.update(true);
        Array matrix({3, state.nv});
        for (int j = 0; j < state.nv; ++j) Vector::at(state.centre_jacobian + 3 * j).store(matrix.data() + j, state.nv);
        return matrix.object;
    });
    module.def("lowest_rates", [](nb::handle limit, nb::handle clearance, double dt) {
        const Barrier barrier(limit, dt);
        const Array rates = Array::view(clearance, limit, "the clearance").copy();
        for (npy_intp i = 0; i < rates.size(); ++i)
            if (!std::isnan(rates[i])) rates[i] = barrier.lowest_rate(rates[i]);
        return rates.object;
    });
}

}  // namespace sot
