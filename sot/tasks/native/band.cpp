#include "band.hpp"

namespace sot {

using namespace python;

void Band::read(nb::handle task, nb::handle tolerance, double dt, int rows, const double* gains, double* error) {
    const Array given = Array::view(tolerance, task, "tolerance");
    if (given.ndim() > 1 || (given.ndim() == 1 && given.size() != rows))
        fail(task, "tolerance has shape " + given.shape() + ", but there are " + std::to_string(rows) + " rows");
    // A low gain is a gentle return, and no reason to slow the levels below: an edge is neared as fast as a limit is.
    const double least = 1 / usual_approach_time(dt);
    width.resize(rows), within.resize(rows), rates.resize(rows);
    for (int i = 0; i < rows; ++i) {
        const double wide = given[given.ndim() ? i : 0];
        if (!(wide >= 0)) fail(task, "tolerance must be at least 0");
        width[i] = wide < 1e50 ? wide : HUGE_VAL;
        error[i] -= within[i] = std::clamp(error[i], -width[i], width[i]);
        rates[i] = std::max(gains[i], least);
    }
}

Use Band::bounded(const Use& use) {
    kept.resize(width.size());
    for (std::size_t i = 0; i < kept.size(); ++i) kept[i] = use.kept[i] && !unbounded(int(i));
    Use part = use;
    part.kept = kept.data();
    return part;
}

void Band::open(const Use& use, Braking* brakes, const double* feed, const int* units) {
    const int rows = int(width.size());
    const auto brake = [&](std::vector<double>& rate) {
        Use edge = use;
        edge.pull = rate.data();
        brakes->apply(edge, rows, rates.data(), feed, units);
    };
    for (const int side : {0, 1}) {
        const double sign = side ? 1 : -1;
        std::vector<double>& speed = speeds[side];
        speed.assign(rows, 0.0);
        // Back to the band, if that is this way, and then across what is left of it.
        for (int i = 0; i < rows; ++i)
            if (use.kept[i] && width[i] > 0 && width[i] + sign * within[i] > 0)
                speed[i] = use.pull[i] + rates[i] * (within[i] + sign * width[i]);
        if (!brakes) continue;
        if (!use.matrix) brake(speed);
        // Rows that share joints are braked one by one, or a distant edge would slow the approach to a near one.
        for (int i = 0; use.matrix && i < rows; ++i) {
            if (speed[i] == 0) continue;
            alone.assign(rows, 0.0);
            alone[i] = speed[i];
            brake(alone);
            speed[i] = alone[i];
        }
    }
    for (int i = 0; i < rows; ++i) {
        const double back = use.pull[i];
        const bool below = width[i] > 0 && within[i] < width[i], above = width[i] > 0 && within[i] > -width[i];
        use.pull[i] = unbounded(i) ? -HUGE_VAL : below ? std::min(back, speeds[0][i]) : back;
        use.most[i] = unbounded(i) ? HUGE_VAL : above ? std::max(back, speeds[1][i]) : back;
    }
}

}  // namespace sot
