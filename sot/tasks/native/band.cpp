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

// Joints that must keep other tasks still have less left to brake with. Of all that is held, only the part that lies
// along this task's rows matters, so each row gets a second one: its projection on the held rows, to be kept at rest.
bool Band::hold(const Use& use) {
    const int rows = int(width.size()), stride = use.stride, count = use.held_rows;
    if (count == 0) return false;
    gram.load(use.held, stride, count, stride);
    if (!gram.factorize(1e-6)) return false;
    dense::zero(dense::grow(both, 2 * std::size_t(rows) * stride), 2 * rows * stride);
    dense::copy(both.data(), use.matrix, rows * stride);
    double* shares = dense::grow(work, padded(count));
    for (int i = 0; i < rows; ++i) {
        dense::multiply(shares, use.held, stride, count, use.matrix + i * stride, stride);
        gram.solve(shares);
        dense::combine(both.data() + (rows + i) * stride, 1, use.held, stride, count, shares, stride);
    }
    kept.resize(2 * rows);
    std::copy_n(kept.begin(), rows, kept.begin() + rows);
    return true;
}

void Band::open(const Use& use, Braking* brakes, const int* units) {
    const int rows = int(width.size());
    kept.resize(rows);
    for (int i = 0; i < rows; ++i) kept[i] = use.kept[i] && !unbounded(i);
    const auto brake = [&](double* rates, const std::vector<double>& gains) {
        if (brakes) brakes->apply({kept.data(), use.matrix, use.stride, rates}, rows, gains.data(), units);
    };
    const bool holding = brakes && use.matrix && hold(use);
    const auto brake_one = [&](int i, double rate, bool held) {
        const int count = held ? 2 * rows : rows;
        one_rate.assign(count, 0.0), one_gain.assign(count, 0.0);
        one_rate[i] = rate, one_gain[i] = outward[i];
        const Use one{kept.data(), held ? both.data() : use.matrix, use.stride, one_rate.data()};
        brakes->apply(one, count, one_gain.data(), units);
        return one_rate[i];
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
            const double alone = brake_one(i, edge[i], false), beside = holding ? brake_one(i, edge[i], true) : alone;
            edge[i] = std::abs(beside) < std::abs(alone) ? beside : alone;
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
