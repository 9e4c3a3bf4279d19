// When each sample was taken, in the loop's time, and when the next is to be expected.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>

namespace sot::streams {

class Clock {
public:
    static constexpr double instant = 5e-4;  // seconds: samples that are closer in time count as one

    double taken = 0;     // of the newest sample
    double arrived = 0;   // likewise
    double period = 0.1;  // the usual time between two samples

    bool has_seen(double stamp) const { return stamp == newest; }

    // Whether a sample with this time of the sender's is news. Old times that count up while no news comes, and that
    // are too old to be merely late, are those of a clock that has started again.
    bool admits(double stamp, double now) {
        if (!newest || stamp > *newest) return newest = stamp, refused.reset(), true;
        const bool again = refused && stamp > *refused && now > refused_at && now - arrived > 1.5 * period && *newest - stamp > latest;
        if (again) return newest = stamp, last.reset(), refused.reset(), true;
        refused = stamp, refused_at = now;
        return false;
    }

    // Places a sample that differs from the one before, and returns the time between the two. One that has no `stamp`
    // counts from its arrival, unless it is known to be `late`.
    double place(std::optional<double> stamp, double now, bool first, bool late) {
        const double waited = now - arrived, age = now - taken;
        double interval = late ? period : std::max({age, 0.5 * period, instant}), time = late ? taken + period : now;
        if (first) {
            sent = received = backlog = 0, jitter = std::min(age, latest);
        } else if (stamp && last && pace() * (*stamp - *last) < age + latest + 3 * period) {
            // The sample that travelled fastest gives the offset between the clocks, which is forgotten within a second.
            interval = std::max(pace() * (*stamp - *last), instant), time = taken + interval;
            time = std::clamp(time + (now - time) * std::min(interval, 1.0), now - latest, now);
            const double kept = std::exp(-waited / 5);
            sent = kept * sent + (*stamp - *last), received = kept * received + waited;
            backlog = (waited > 0 ? -waited : backlog) + interval, jitter = std::max(kept * jitter, std::abs(backlog));
        }
        if (!first) {
            count = std::min(count + 1, 16);
            period += (std::min(interval, count > 1 ? 3 * period : interval) - period) / count;
            oldest = std::max(oldest * std::exp(-waited / 2), std::min(age, period + latest));
        }
        last = stamp, taken = time, arrived = now;
        return interval;
    }

    // The age up to which the newest sample stands for the present: one may be dropped, or as late as others were.
    double horizon() const { return std::clamp(oldest, std::min(period + std::min(period, 0.04), furthest), furthest); }

    // The sender has paused, so its rate must be learned again.
    void pause() { count = 0; }

private:
    static constexpr double furthest = 0.22;  // seconds for which a motion is ever carried on
    static constexpr double latest = 0.15;  // seconds of delay, beyond the least, that are made up for

    // Seconds of the loop per second of the sender: 1, unless the two differ by more than the jitter can explain.
    double pace() const { return sent > 0 ? std::clamp(1.0, (received - 2 * jitter) / sent, (received + 2 * jitter) / sent) : 1; }

    std::optional<double> newest, last, refused;  // times of the sender: admitted, placed, and not admitted
    double refused_at = 0, oldest = 0;
    double sent = 0, received = 0;   // the recent seconds on either clock
    double backlog = 0, jitter = 0;  // by how much they differed on the last step with samples, and lately at most
    int count = 0;
};

}  // namespace sot::streams
