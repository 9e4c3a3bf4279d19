// A limit that has been passed, and a push that keeps the robot there.
#pragma once

#include <algorithm>

namespace sot {

// The way back has a bounded speed, and by itself that would bound the effort too. So the spring of the last approach
// goes on beyond the limit, as far as a push is seen that takes it up. All signs are towards the limit.
struct Overrun {
    double distance, velocity;
    double seen;  // the acceleration that the robot has lately had beyond its commands
    double approach, recovery;

    // What to take off `bound`, the most acceleration. That has allowed for `borne` of the push already.
    double resistance(double bound, double borne) const {
        if (!(distance < 0 && seen > borne && velocity > -2 * recovery)) return 0;
        const double spring = (2 * distance / approach - 3 * velocity) / approach - borne;
        // `seen` lags. A robot that is not coming back may have more on it, and one that comes too fast has been let go.
        const double share = velocity < 0 ? 2 + velocity / recovery : 2;
        return std::clamp(bound - spring, 0.0, share * (seen - borne));
    }

    // Whether the push takes most of the effort that would bring the robot back.
    bool lost() const { return distance < -slight && seen * approach > std::min(-distance / approach, recovery); }

    static constexpr double slight = 1e-3;  // in m or rad: what the errors of a fair model cost
};

}  // namespace sot
