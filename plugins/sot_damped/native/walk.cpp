#include "walk.hpp"

#include <algorithm>

namespace sot::damped {

using namespace dense;

namespace {

constexpr double parallel = 1e-12;  // a constraint that moves less than this, relative to the step, does not move

}  // namespace

Outcome Walk::solve(const Level& given, Solution& solution) {
    level = &given;
    rows.load(given);
    rules.start(rows);
    face.reset(rows.size);
    for (auto* v : {&z, &d, &end, &force, &row, &multipliers}) zero(grow(*v, rows.stride), rows.stride);
    for (auto* v : {&values, &rates}) zero(grow(*v, padded(given.constraints)), padded(given.constraints));
    grow(tried, given.constraints + rows.count);
    held.clear();
    held.reserve(rows.size);

    const Outcome outcome = rules.options.lock || given.slacks ? lock(solution) : scale_down(solution);
    copy(solution.z, z.data(), rows.size);
    rows.write_violations(solution.z);
    return outcome;
}

Outcome Walk::lock(Solution& solution) {
    const int everything = level->constraints + rows.count;
    std::fill_n(tried.begin(), everything, 0);
    double share = 1;
    while (solution.iterations++ < 20 + 5 * (everything + rows.size)) {
        rules.step(face, z.data(), share, d.data());
        Stop stop = first_stop();
        if (rules.settles() && stop.length * norm(d.data(), rows.stride) > 1e-9 * norm(z.data(), rows.stride))
            std::fill_n(tried.begin(), everything, 0);
        if (stop.index >= 0) {
            advance(stop.length);
            share *= 1 - stop.length;
            stop.resting = share > 1 - 1e-9;
            hold(stop);
            continue;
        }
        for (int j = 0; j < rows.stride; ++j) end[j] = z[j] + d[j];
        const int wrong = held.empty() && !level->slacks ? -1 : wrongly_held(end.data());
        // The other methods have one step to spend, and spend it once the locks are right.
        if (wrong < 0 || rules.settles()) advance(1);
        if (wrong < 0) {
            for (std::size_t k = 0; k < held.size(); ++k) solution.multipliers[held[k].index] = multipliers[k];
            return Outcome::solved;
        }
        release(wrong);
    }
    return Outcome::budget;
}

// The commands for the scales 0 and 1 span a line. Takes the largest scale at which it is inside the limits.
Outcome Walk::scale_down(Solution& solution) {
    solution.iterations = 1;
    rules.step(face, z.data(), 1, d.data());
    const Stop stop = first_stop();
    if (stop.index < 0) {
        advance(1);
        return verdict(1);
    }
    for (int i = 0; i < level->rows; ++i) rows.high[i] -= level->desired[i];
    double* still = end.data();
    rules.step(face, z.data(), 1, still);
    rates_of(still, values.data());

    const double noise = parallel * (norm(d.data(), rows.stride) + norm(still, rows.stride));
    double least = 0, most = 1;
    for (int c = 0; c < level->constraints; ++c) {
        const double slope = rates[c] - values[c], below = rows.lower[c] - values[c], above = rows.upper[c] - values[c];
        if (std::abs(slope) > noise) {
            least = std::max(least, (slope > 0 ? below : above) / slope);
            most = std::min(most, (slope > 0 ? above : below) / slope);
        } else if (below > noise || above < -noise) {
            least = INFINITY;
        }
    }
    const bool found = least <= most + 1e-14;
    solution.scale = std::max(0.0, found ? most : stop.length);  // in this order, −0 becomes 0
    scale(z.data(), solution.scale, d.data(), rows.stride);
    if (found) axpy(z.data(), 1 - solution.scale, still, rows.stride);
    return found ? verdict(solution.scale) : Outcome::approximate;
}

// Only an undamped pseudoinverse claims to meet the scaled task, and it cannot where the rank is too low.
Outcome Walk::verdict(double scale) const {
    if (rules.options.method != Method::pinv || level->regularization > 0 || level->penalty_rows) return Outcome::solved;
    double missed = 0, size = 0;
    for (int i = 0; i < level->rows; ++i) {
        missed += std::pow(dot(rows.row(i), z.data(), rows.stride) - level->b[i] + (1 - scale) * level->desired[i], 2);
        size += std::pow(level->b[i], 2) + std::pow(level->desired[i], 2);
    }
    const double rounding = 1e-13 * norm(level->origin, padded(level->variables));
    return std::sqrt(missed) <= 1e-8 * std::sqrt(size) + rounding ? Outcome::solved : Outcome::approximate;
}

SOT_HOT void Walk::rates_of(const double* step, double* out) const {
    const int count = padded(level->constraints);
    zero(out, count);
    combine(out, 1, level->Ct, level->constraint_stride, rows.size, step, count);
}

SOT_HOT Walk::Stop Walk::first_stop() {
    rates_of(d.data(), rates.data());
    for (const Stop& lock : held) rates[lock.index] = 0;
    const double noise = parallel * norm(d.data(), rows.stride);
    Stop first;
    double steepest = 0;
    const auto meet = [&](int index, double rate, double value, double low, double high) {
        const double room = std::max(rate > 0 ? high - value : value - low, 0.0), speed = std::abs(rate);
        if (room >= speed || room > first.length * speed) return;
        const double length = room / speed;
        if (length == first.length && speed <= steepest) return;
        first = {index, rate > 0 ? 1 : -1, length};
        steepest = speed;
    };
    for (int c = 0; c < level->constraints; ++c)
        if (std::abs(rates[c]) > noise) meet(c, rates[c], values[c], rows.lower[c], rows.upper[c]);
    for (int i = rows.first_soft; i < level->rows; ++i) {
        if (rows.side[i]) continue;
        const double rate = dot(rows.row(i), d.data(), rows.stride);
        if (std::abs(rate) > noise * level->row_norms[i])
            meet(level->constraints + i, rate, dot(rows.row(i), z.data(), rows.stride), rows.low[i], rows.high[i]);
    }
    return first;
}

void Walk::advance(double length) {
    axpy(z.data(), length, d.data(), rows.stride);
    axpy(values.data(), length, rates.data(), padded(level->constraints));
}

const double* Walk::normal(int constraint) {
    for (int j = 0; j < rows.size; ++j) row[j] = level->Ct[std::size_t(j) * level->constraint_stride + constraint];
    return row.data();
}

void Walk::hold(const Stop& stop) {
    if (stop.index >= level->constraints) {
        rows.side[stop.index - level->constraints] = stop.side;
        rules.readapt();
    } else if (face.lock(normal(stop.index), 0)) {
        held.push_back(stop);
    }
}

// What the task pulls away from hardest at the end of the step, or -1.
SOT_HOT int Walk::wrongly_held(const double* at_end) {
    int worst = -1;
    double size = norm(at_end, rows.stride);
    for (int i = 0; i < rows.count; ++i) size = std::max(size, rows.side[i] ? std::abs(rows.target(i)) : 0);
    double pull = 1e-13 * size;
    const auto consider = [&](int index, double strength) {
        if (tried[index] || strength <= pull) return;
        worst = index;
        pull = strength;
    };
    rules.gradient(at_end, force.data());
    for (int k = int(held.size()); k-- > 0;) {
        const double* n = normal(held[k].index);
        multipliers[k] = -dot(force.data(), face.taken(k), rows.stride) / dot(n, face.taken(k), rows.stride);
        axpy(force.data(), multipliers[k], n, rows.stride);
        if (rules.settles() || held[k].resting) consider(held[k].index, -held[k].side * multipliers[k]);
    }
    for (int i = rows.first_soft; i < level->rows; ++i) {
        if (!rows.side[i]) continue;
        const auto inside = [&](const double* point) { return rows.side[i] * (rows.target(i) - dot(rows.row(i), point, rows.stride)); };
        // Where the step is not taken first, a row that is still violated has to stay.
        if (rules.settles() || inside(z.data()) >= -1e-13 * size) consider(level->constraints + i, inside(at_end) * level->row_norms[i]);
    }
    return worst;
}

void Walk::release(int index) {
    tried[index] = 1;
    if (index >= level->constraints) {
        rows.side[index - level->constraints] = 0;
        return;
    }
    face.reset(rows.size);
    std::size_t kept = 0;
    for (const Stop& lock : held)
        if (lock.index != index && face.lock(normal(lock.index), 0)) held[kept++] = lock;
    held.resize(kept);
}

}  // namespace sot::damped
