// Most of a robot's dense hard inequalities are far from their bounds: friction cones, torque limits, distant obstacles.
// Carrying them through every reflection would be most of the tick, so they get no column, and are only checked on x.
//
// An optimum that keeps clear of them is the optimum with them too. If a step does not, it is thrown away, all of them
// get their columns, and it is taken again. That happens at most once in a tick, and a row that has been reached has
// its column from the start in the next ticks.
#pragma once

#include <array>

#include "freedom.hpp"

namespace sot {

class Dormant {
public:
    // At the start of a tick. None is chosen unless `allow` is set.
    void choose(const Record& record, bool allow);
    // Ends the sleep of all of them for some ticks, since what the search for a feasible point needs seldom changes.
    void rouse();
    // Whether x is inside all of them, by far more than any tolerance.
    bool clear_at(const Record& record, const double* x);
    // Notes the rows with a column that `values` have reached.
    void watch(const Freedom& freedom, const double* values);

    std::vector<int> rows;  // of the record, in order; whole packs of them
    bool may_hold = false;  // whether any of them is a barrier, whose bounds depend on where the tick starts

private:
    // Rows that share an entry merely keep each other awake.
    std::uint64_t& awake_until(std::int64_t id) { return alarms[std::uint64_t(id) >> 40 & (alarms.size() - 1)]; }

    std::array<std::uint64_t, 512> alarms{};
    std::uint64_t tick = 0;
    std::uint64_t all_awake_until = 1;  // the first tick has them all, and so gives the workspaces their full size
    bool allowed = false;
    dense::Buffer checked;  // the x of the last check
    double clearance = 0;   // its distance from the nearest of them
};

}  // namespace sot
