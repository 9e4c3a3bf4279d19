#include "band.hpp"

namespace sot {

using namespace python;

void Band::read(nb::handle task, nb::handle tolerance, double dt, bool braking, int rows, const double* gains, double* error) {
    const Array given = Array::view(tolerance, task, "tolerance");
    if (given.ndim() > 1 || (given.ndim() == 1 && given.size() != rows))
        fail(task, "tolerance has shape " + given.shape() + ", but there are " + std::to_string(rows) + " rows");
    // A low gain is a gentle return, and no reason to slow the levels below: an edge is neared as fast as a limit is.
    // A higher gain counts too, unless the joints need time to stop: a level below can arrive at full acceleration.
    const double usual = 1 / usual_approach_time(dt);
    for (auto* values : {&width, &within, &inward, &outward}) values->resize(rows);
    for (int i = 0; i < rows; ++i) {
        const double wide = given[given.ndim() ? i : 0];
        if (!(wide >= 0)) fail(task, "tolerance must be at least 0");
        width[i] = wide < 1e50 ? wide : HUGE_VAL;
        error[i] -= within[i] = std::clamp(error[i], -width[i], width[i]);
        inward[i] = has_room(i, 0) && has_room(i, 1) ? 0 : gains[i];
        outward[i] = braking ? usual : std::max(gains[i], usual);
    }
}

void Band::open(const Use& use, Braking* brakes, const double* feed, const int* units) {
    const int rows = int(width.size());
    kept.resize(rows);
    for (int i = 0; i < rows; ++i) kept[i] = use.kept[i] && !unbounded(i);
    const auto brake = [&](double* rates, const std::vector<double>& gains) {
        if (brakes) brakes->apply({kept.data(), use.matrix, use.stride, rates}, rows, gains.data(), feed, units);
    };
    for (const int side : {0, 1}) {
        std::vector<double>& edge = edges[side];
        edge.assign(rows, 0.0);
        // From outside, the way to the far edge is back to the band and then across it.
        for (int i = 0; i < rows; ++i)
            if (kept[i] && has_room(i, side)) edge[i] = use.pull[i] + outward[i] * (within[i] + (side ? width[i] : -width[i]));
        if (!use.matrix) brake(edge.data(), outward);
        // Rows that share joints are braked one by one, or a distant edge would slow the approach to a near one.
        for (int i = 0; brakes && use.matrix && i < rows; ++i) {
            if (edge[i] == 0) continue;
            one_rate.assign(rows, 0.0), one_gain.assign(rows, 0.0);
            one_rate[i] = edge[i], one_gain[i] = outward[i];
            brake(one_rate.data(), one_gain);
            edge[i] = one_rate[i];
        }
    }
    brake(use.pull, inward);
    for (int i = 0; i < rows; ++i) {
        const double back = use.pull[i], low = has_room(i, 0) ? edges[0][i] : back, high = has_room(i, 1) ? edges[1][i] : back;
        use.pull[i] = unbounded(i) ? -HUGE_VAL : has_room(i, 1) ? low : std::min(low, high);
        use.most[i] = unbounded(i) ? HUGE_VAL : std::max(use.pull[i], high);
    }
}

}  // namespace sot
