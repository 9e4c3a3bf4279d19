#include "linear.hpp"

namespace sot::active_set {

using namespace dense;

// The gradient of all but the members. Returns the length of its part that leaves them alone.
SOT_HOT double LinearActiveSet::differentiate() {
    const int stride = level->stride;
    double* g = gradient.data();
    copy(g, level->cost, stride);
    combine(g, 1, level->A, stride, level->rows, sides.data() + first_task, stride);
    double strongest = level->cost_norm;  // of its terms
    for (int r = first_task; r < rows; ++r) strongest = std::max(strongest, std::abs(sides[r]) * weights[r]);
    const double size = std::max(excursion, origin), cancelled = 4e-15 / negligible;  // for terms that may cancel
    if (const double twice = 2 * level->regularization) {
        axpy(g, twice, z, stride);
        axpy(g, -twice, level->center, stride);
        strongest = std::max(strongest, twice * size);
    }
    if (const int count = level->penalty_rows) {
        const double *R = level->A + std::size_t(level->rows) * stride, *r = level->b + level->rows, *lengths = level->row_norms + level->rows;
        multiply(work.data(), R, stride, count, z, stride);
        for (int i = 0; i < count; ++i) {
            work[i] -= r[i];
            strongest = std::max(strongest, 2 * lengths[i] * (std::abs(work[i]) + cancelled * (lengths[i] * size + std::abs(r[i]))));
        }
        combine(g, 2, R, stride, count, work.data(), stride);
    }
    noise = std::max(negligible * strongest, least_noise);
    return span.split(g, parts.data());
}

SOT_HOT void LinearActiveSet::find_rates() {
    multiply_transposed(rates.data(), level->Ct, level->constraint_stride, level->size, p.data(), first_task);
    multiply(rates.data() + first_task, level->A, level->stride, level->rows, p.data(), level->stride);
    for (int r = first_task; r < rows; r += 4) *into(rates.data() + r) *= at(inverses.data() + r);
}

// Sets p, down the gradient or by Newton's method, and the rates of the rows along it. Its length is about 1.
SOT_HOT void LinearActiveSet::aim(bool newton) {
    const int free = span.free(), count = level->penalty_rows, length = padded(count);
    double* u = parts.data() + span.count;
    flat = 0;
    if (newton) {
        const double* R = level->A + std::size_t(level->rows) * level->stride;
        zero(grow(bent, std::size_t(level->size) * length), free * length);
        for (int j = 0; j < free; ++j) multiply(bent.data() + std::size_t(j) * length, R, level->stride, count, span.free_direction(j), level->stride);
        // Where there is no curvature, the shift makes the step so long that the rest of it does not count.
        const double longest = *std::max_element(level->row_norms + level->rows, level->row_norms + level->rows + count);
        const double shift = std::max(1e-12 * gram.load(bent.data(), length, free, length), std::pow(rank_tolerance * longest, 2)) + 1e-200;
        if (gram.factorize(std::max(level->regularization, shift))) gram.solve(u);
        if (level->regularization < shift) flat = shift;
    }
    double largest = 0;
    for (int j = 0; j < free; ++j) largest = std::max(largest, std::abs(u[j]));
    span.along_free(p.data(), -1 / largest, u);
    find_rates();
}

// The constraint that ends a step along p. Of those that are met at the same place, the one that is met most squarely.
SOT_HOT LinearActiveSet::Kink LinearActiveSet::first_wall(double length) const {
    const auto room = [&](int r) { return rates[r] > 0 ? high[r] - values[r] : values[r] - low[r]; };
    const auto counts = [&](int r) { return std::abs(rates[r]) > negligible * length && !is_member[r]; };
    double furthest = INFINITY, fastest = 0;
    for (int r = 0; r < first_task; ++r)
        if (counts(r) && room(r) + near < furthest * std::abs(rates[r])) furthest = std::max(room(r) + near, 0.0) / std::abs(rates[r]);
    Kink wall{INFINITY, INFINITY, -1, 0};
    for (int r = 0; furthest < INFINITY && r < first_task; ++r) {
        const double rate = std::abs(rates[r]);
        if (rate > fastest && counts(r) && room(r) / rate <= furthest) wall = {std::max(room(r), 0.0) / rate, INFINITY, r, rates[r] > 0 ? 1 : -1}, fastest = rate;
    }
    return wall;
}

// The end of its interval that a row comes to next along p, or 0.
int LinearActiveSet::next_end(int row) const {
    const int way = rates[row] > 0 ? 1 : -1;
    return sides[row] == way ? 0 : sides[row] == 0 ? way : -way;
}

SOT_HOT void LinearActiveSet::advance(double distance) {
    axpy(z, distance, p.data(), level->stride);
    axpy(values.data(), distance, rates.data(), padded(rows));
    excursion = std::max(excursion, norm(z, level->stride));
    near = 4e-15 * origin + 2e-14 * excursion;
}

// Goes along p to the least of the cost. False if there is none.
SOT_HOT bool LinearActiveSet::search() {
    const int stride = level->stride;
    const double length = norm(p.data(), stride);
    double slope = dot(gradient.data(), p.data(), stride), curvature = 0;
    for (int i = level->rows; i < level->rows + level->penalty_rows; ++i)
        curvature += 2 * std::pow(dot(level->A + std::size_t(i) * stride, p.data(), stride), 2);
    // A long step along what is flat overshoots in the rest, so every other one is only as long as Newton's.
    cautious = !cautious;
    const double bend = std::max(level->regularization, cautious ? flat : 0);
    const bool straight = bend == 0 && curvature <= 2e-3 * flat * length * length;
    curvature += 2 * bend * length * length;
    // A slope that is mere rounding must not be found again.
    const auto give_up = [&, first = -slope / length] { least_noise = 2 * std::max(noise, first); };

    const Kink wall = first_wall(length);
    kinks.clear();
    for (int r = first_task; r < rows; ++r) {
        const double rate = std::abs(rates[r]);
        if (rate <= negligible * length || is_member[r]) continue;
        const int way = rates[r] > 0 ? 1 : -1;
        for (int end = next_end(r); end; end = end == way ? 0 : way) {
            const double at = std::max((edge(r, end) - values[r]) / rates[r], 0.0);
            if (at < wall.at) kinks.push_back({at, weights[r] * rate, r, end});
        }
    }
    // A heap, since few are passed. Of a row's two kinks in one place, the one that it enters by comes first.
    const auto later = [&](const Kink& a, const Kink& b) {
        if (a.at != b.at) return a.at > b.at;
        return a.row != b.row ? a.jump < b.jump : a.end * rates[a.row] > b.end * rates[b.row];
    };
    std::make_heap(kinks.begin(), kinks.end(), later);
    for (double passed = 0;; kinks.pop_back()) {
        if (!kinks.empty()) std::pop_heap(kinks.begin(), kinks.end(), later);
        const Kink kink = kinks.empty() ? wall : kinks.back();
        if (kink.row < 0 && straight) {  // nothing is in the way
            if (slope < -1e3 * noise * length) return false;
            if (passed == 0) give_up();
            return advance(passed), true;
        }
        if (kink.row < 0 || (curvature > 0 && slope + curvature * kink.at >= 0)) {
            const double distance = std::max(-slope / curvature, passed);
            if (!(distance < 1e100)) return false;
            if (distance * length <= 1e-15 * excursion) give_up();
            return advance(distance), true;
        }
        slope += kink.jump;
        if (slope + curvature * kink.at >= -noise * length) {
            advance(kink.at);
            if (enter(kink.row, kink.end, 0)) values[kink.row] = edge(kink.row, kink.end);
            return true;
        }
        sides[kink.row] += rates[kink.row] > 0 ? 1 : -1;
        passed = kink.at;
    }
}

}  // namespace sot::active_set
