#include "walk.hpp"

#include <algorithm>
#include <utility>

namespace sot::damped {

using namespace dense;

namespace {

constexpr double parallel = 1e-12;  // a constraint that moves less than this, relative to the step, does not move

}  // namespace

Outcome Walk::solve(const Level& given, Solution& solution) {
    level = &given;
    rows.load(given);
    face.reset(rows.size);
    rules.start(rows, face);
    for (auto* v : {&z, &d, &end, &force, &row, &multipliers}) zero(grow(*v, rows.stride), rows.stride);
    for (auto* v : {&values, &rates}) zero(grow(*v, padded(given.constraints)), padded(given.constraints));
    grow(tried, given.constraints + rows.count);
    reached = rank_tolerance * norm(given.origin, padded(given.variables));
    held.clear();
    held.reserve(rows.size);
    doubtful.reserve(rows.size + given.slacks);

    const Outcome outcome = rules.options.lock || given.slacks ? lock(solution) : scale_down(solution);
    copy(solution.z, z.data(), rows.size);
    rows.write_violations(solution.z);
    return outcome;
}

Outcome Walk::lock(Solution& solution) {
    const int everything = level->constraints + rows.count;
    std::fill_n(tried.begin(), everything, 0);
    double share = 1;
    int released = -1;
    bool undone = false;  // the last release was locked again on the spot, so a further step is only rounding
    while (solution.iterations++ < 20 + 5 * (everything + rows.size) && !level->out_of_time()) {
        rules.step(face, z.data(), share, d.data());
        Stop stop = first_stop();
        if (rules.settles() && !undone && progresses(stop.length * norm(d.data(), rows.stride)))
            std::fill_n(tried.begin(), everything, 0);
        undone = stop.index == std::exchange(released, -1) && stop.length == 0;
        if (stop.index >= 0) {
            advance(stop.length);
            share *= 1 - stop.length;
            stop.resting = share > 1 - 1e-9;
            hold(stop);
            continue;
        }
        for (int j = 0; j < rows.stride; ++j) end[j] = z[j] + d[j];
        doubtful.clear();
        int wrong = held.empty() && !level->slacks ? -1 : wrongly_held(end.data());
        // The other methods have one step to spend, and spend it once the locks are right.
        if (wrong < 0 || rules.settles()) advance(1);
        if (wrong < 0 && rules.settles()) wrong = needlessly_held();
        if (wrong < 0) {
            for (std::size_t k = 0; k < held.size(); ++k) solution.multipliers[held[k].index] = multipliers[k];
            return Outcome::solved;
        }
        release(released = wrong);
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
        missed += std::pow(dot(level->A + std::size_t(i) * level->stride, z.data(), rows.stride) - level->b[i] + (1 - scale) * level->desired[i], 2);
        size += std::pow(level->b[i], 2) + std::pow(level->desired[i], 2);
    }
    const double rounding = 1e-13 * norm(level->origin, padded(level->variables));
    return std::sqrt(missed) <= 1e-8 * std::sqrt(size) + rounding ? Outcome::solved : Outcome::approximate;
}

SOT_HOT void Walk::rates_of(const double* step, double* out) const {
    const int count = padded(level->constraints);
    multiply_transposed(out, level->Ct, level->constraint_stride, rows.size, step, count);
}

SOT_HOT Walk::Stop Walk::first_stop() {
    rates_of(d.data(), rates.data());
    for (const Stop& lock : held) rates[lock.index] = 0;
    const double noise = parallel * norm(d.data(), rows.stride);
    Stop first;
    double steepest = 0;
    const auto meet = [&](int index, double rate, double value, double low, double high) {
        const double room = std::max(rate > 0 ? high - value : value - low, 0.0), speed = std::abs(rate);
        if (room >= speed) return;
        // Of the limits that the start rests on, the steepest goes first, and not the one that rounding puts nearest.
        const double length = room > reached ? room / speed : 0;
        if (length > first.length) return;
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

// Whether a step of this length is more than rounding. Steps are taken about the centre, so its size counts too.
bool Walk::progresses(double distance) const {
    return distance > 1e-9 * norm(z.data(), rows.stride) + 1e-13 * norm(level->center, level->stride);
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
    } else if (face.lock(normal(stop.index), 0)) {
        held.push_back(stop);
    }
}

// What the task pulls away from hardest at the end of the step, or -1.
SOT_HOT int Walk::wrongly_held(const double* at_end) {
    int worst = -1;
    double size = std::max(norm(at_end, rows.stride), norm(level->center, level->stride));
    for (int i = 0; i < rows.count; ++i) size = std::max(size, rows.side[i] ? std::abs(rows.target(i)) : 0);
    const double noise = 1e-13 * size;
    double pull = noise;
    const auto consider = [&](int index, double strength) {
        if (tried[index]) return;
        if (std::abs(strength) <= noise) doubtful.push_back(index);
        if (strength <= pull) return;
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
        if (rules.settles() || inside(z.data()) >= -noise) consider(level->constraints + i, inside(at_end) * level->row_norms[i]);
    }
    return worst;
}

// A multiplier that is zero to rounding decides nothing: the cost is flat there, or nearly, and the least ‖x‖ may still
// lie inside. So the step is worked out without each such lock. Returns the first that it leaves, or -1.
int Walk::needlessly_held() {
    for (const int index : doubtful) {
        const int i = index - level->constraints;
        double inwards = 0;
        if (i >= 0) {
            const int side = std::exchange(rows.side[i], 0);
            rules.step(face, z.data(), 1, d.data());
            rows.side[i] = side;
            inwards = -side * dot(rows.row(i), d.data(), rows.stride) / level->row_norms[i];
        } else {
            int side = 0;
            wider.reset(rows.size);
            for (const Stop& lock : held) {
                if (lock.index == index) side = lock.side;
                else wider.lock(normal(lock.index), 0);
            }
            rules.step(wider, z.data(), 1, d.data());
            inwards = -side * dot(normal(index), d.data(), rows.stride);
        }
        if (progresses(inwards)) return index;
    }
    return -1;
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
