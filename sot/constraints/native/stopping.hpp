// One joint's way to rest under limits on acceleration and jerk, tick by tick and in closed form.
//
// The stop is one fixed rule, the quickest that does not turn back needlessly. A command is allowed if the stop that
// follows it keeps every limit. The stop's own next step is then allowed too, so an allowed command always exists.
//
// Everything is per tick: `change` is that of the speed, `jerk` that of the change, and a way is a sum of speeds.
#pragma once

#include "approach.hpp"

namespace sot {

// The largest change that adds no more than `speed` in all, if it then falls to 0 by `jerk` a tick. It is odd in `speed`.
inline double change_for(double speed, double jerk) {
    const double size = std::abs(speed);
    if (size <= jerk || size == HUGE_VAL) return speed;
    const double ticks = std::floor((std::sqrt(1 + 8 * size / jerk) - 1) / 2);
    return std::copysign(size / (ticks + 1) + jerk * ticks / 2, speed);
}

struct Interval {
    double lower, upper;
    double nearest(double value) const { return std::min(std::max(value, lower), upper); }
};

struct Course {
    double way, speed, change;  // after a tick

    // After `n` more, in each of which the change grows by `jerk`.
    Course after(double n, double jerk) const {
        const double pairs = n * (n + 1) / 2;
        return {way + n * speed + pairs * (change + jerk * (n + 2) / 3), speed + n * change + pairs * jerk, change + n * jerk};
    }
    Course with(double next) const { return {way + speed + next, speed + next, next}; }
    Course operator-() const { return {-way, -speed, -change}; }
};

class Stop {
public:
    // For a limit that is approached as `approach` says, with the braking rate `braking`.
    Stop(double most, double jerk, const Approach& approach, double braking) : most(most), jerk(jerk), approach(approach), braking(braking) {}

    // The room that a joint needs ahead of it, to make the tick that led to `course` and then stop.
    double room(Course course) {
        needed = 0;
        visit(course);
        // The rule is the same both ways. It is written for a change that has to fall first.
        side = -change_for(course.speed, jerk) > course.change ? -1 : 1;
        if (side < 0) course = -course;
        const double hardest = std::max(most, course.speed > 0 ? -course.change : course.change);

        // The change falls, until it is the hardest or must rise again for the speed to end at 0. On the way, the speed
        // lies on a parabola with the top `summit`, and the change keeps its fraction of `jerk`.
        const double steps = course.change / jerk, fraction = steps - std::floor(steps);
        const double summit = course.speed + course.change * (steps - 1) / 2;
        const double deepest = std::sqrt(std::max(jerk * (summit - jerk * fraction * (1 - fraction) / 2), 0.0));
        if (summit > 0) run(course, std::floor((course.change + std::min(deepest, hardest)) / jerk), -jerk);
        // Then it holds the hardest change for as long as it can, and lets it fade.
        for (int turns = 0; turns < 8; ++turns) {
            const double wanted = -change_for(course.speed, jerk);
            const double next = std::clamp(std::clamp(wanted, -hardest, hardest), course.change - jerk, course.change + jerk);
            course = course.with(next);
            visit(side < 0 ? -course : course);
            if (std::abs(next - wanted) <= 1e-9 * jerk) break;
            if (std::abs(next) == hardest) run(course, std::floor((std::abs(course.speed) - faded(hardest)) / hardest) + 1, 0);
        }
        run(course, std::floor(std::abs(course.change) / jerk), std::copysign(jerk, -course.change));
        return needed;
    }

private:
    // The inverse of `change_for`.
    double faded(double change) const {
        const double ticks = std::floor(change / jerk);
        return (ticks + 1) * (change - jerk * ticks / 2);
    }

    void visit(const Course& course) {
        needed = std::max(needed, (course.way - course.speed) * approach.dt + approach.room(course.speed, braking));
    }

    // Goes on for `n` ticks. The room that is needed peaks at their end, where the speed falls more quickly than the last
    // approach asks, or where it begins to fall more quickly than the braking rate.
    void run(Course& course, double n, double growth) {
        if (!(n >= 1)) return;
        const Course from = side < 0 ? -course : course;
        const double u = side * growth, lag = approach.tau / approach.dt - 1;
        const auto around = [&](double k) {
            if (!(k > -1 && k < n + 1)) return;
            for (int i = -1; i <= 1; ++i) visit(from.after(std::clamp(std::floor(k) + i, 0.0, n), u));
        };
        // Where speed + lag · change, which is a k² + b k + c, falls through 0.
        const double a = u / 2, b = from.change + a + lag * u, c = from.speed + lag * from.change, square = b * b - 4 * a * c;
        if (square >= 0) around(b < 0 ? 2 * c / (std::sqrt(square) - b) : a != 0 ? -(b + std::sqrt(square)) / (2 * a) : -1);
        if (u < 0) around((-braking * approach.dt - from.change) / u);
        visit(from.after(n, u));
        course = course.after(n, growth);
    }

    double most, jerk;
    const Approach& approach;
    double braking, side = 1, needed = 0;
};

// The largest change in `window` after which a joint needs no more than `distance`, or else the least.
inline double furthest(Stop stop, const Course& now, const Interval& window, double distance) {
    const auto excess = [&](double change) { return stop.room(now.with(change)) - distance; };
    double safe = window.lower, unsafe = window.upper, over = excess(unsafe);
    if (over <= 0) return unsafe;
    double under = excess(safe);
    // Regula falsi with the Illinois rule. The room is flat for a joint that moves away, and there it halves.
    for (int turn = 0, last = 0; under <= 0 && turn < 100 && unsafe - safe > 1e-12 * std::min(window.upper - window.lower, 1.0); ++turn) {
        const bool flat = under == -distance;
        const double guess = safe + (unsafe - safe) * (flat ? 0.5 : under / (under - over)), value = excess(guess);
        if (value <= 0) {
            safe = guess, under = value, over /= last < 0 ? 2 : 1, last = -1;
            if (value > -1e-14 * distance && value > -distance) break;
        } else {
            if (!flat && value < 1e-14 * distance) return guess;
            unsafe = guess, over = value, under /= last > 0 && !flat ? 2 : 1, last = 1;
        }
    }
    return safe;
}

}  // namespace sot
