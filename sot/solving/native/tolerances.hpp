// How far a row may be off and still count as kept. The search for a feasible point and the guard share these, and
// apply them in the user's units. What counts as no freedom at all is `rank_tolerance`, in sot/backend.hpp.
#pragma once

#include <algorithm>
#include <cmath>

namespace sot {

// A hard row is promised to 1e-9 or, where that is more, to 1e-14 |row| |x|. The rest is for the rounding of whoever checks.
inline constexpr double limit_tolerance = 5e-10, limit_rounding = 8e-15;

// For a constraint of this length. `terms` is |row| |x|. A short row counts as if it had unit length.
inline double constraint_tolerance(double length, double terms) {
    return std::max(limit_tolerance * (length > 0 ? std::min(1.0, length) : 1), limit_rounding * terms);
}

// A linear level has met a row that is off by less than this share of |row| |x|, even with another's back end.
inline constexpr double met_tolerance = 1e-7;

// For a higher level's row. Lower levels move it by up to `rank_tolerance` of each step.
inline double task_tolerance(double length, double terms) { return 5e-11 * terms + 1e-12 * length; }

}  // namespace sot
