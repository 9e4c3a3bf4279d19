// The active-set method for a linear level. Every iterate is feasible, so it can stop at any time.
//
// A task's row and a constraint are the same thing here: a cost with a kink at each end of an interval, which for a
// constraint is infinitely steep. The members are rows that sit on a kink. The method alternates two phases:
//
// 1. Descend without moving the members. A step passes any number of kinks, and the one at which the cost stops falling
//    becomes a member. With a regularisation the steps are Newton's.
// 2. Find the steepest way down from there, as the shortest subgradient: a least-squares problem in the multipliers of
//    all the rows that are on a kink, within their slopes. If that is zero, they prove the point optimal.
//
// Each round lowers the cost however many rows meet in a point, so the method cannot cycle.
//
//   linear.cpp         the start, the two phases and the answer
//   linear_steps.cpp   the gradient, the direction and the search along it
#pragma once

#include <sot/gram.hpp>

#include "options.hpp"
#include "span.hpp"

namespace sot::active_set {

class LinearActiveSet {
public:
    Outcome solve(const Level& level, Solution& solution);

    Options options;

private:
    // Rows are counted with the constraints first, and have unit length before projection.
    struct Member {
        std::int64_t id;
        int row, end;  // end: +1 at the upper end of its interval, -1 at the lower
        double force;  // its multiplier
    };
    struct Kink {
        double at, jump;  // how far along the step, and by how much the slope grows there
        int row, end;
    };
    static constexpr double negligible = 1e-12;  // a rate or a gradient below this share of its terms is rounding

    void load();
    void recall();
    Outcome iterate(Solution& solution);
    bool steepest();
    double balance();
    bool enter(int row, int end, double threshold);
    void leave(int position, double force);
    std::pair<double, double> slopes(const Member& member) const;
    std::int64_t id(int row) const { return row < first_task ? level->ids[row] : -2 - (row - first_task); }
    double edge(int row, int end) const { return (end > 0 ? high : low)[row]; }
    double cost(const double* point) const;

    double differentiate();
    void find_rates();
    void aim(bool newton);
    Kink first_wall(double length) const;
    int next_end(int row) const;
    bool search();
    void advance(double distance);

    const Level* level = nullptr;
    double* z = nullptr;
    int first_task = 0, rows = 0;
    Span span;
    Gram gram;
    std::vector<Member> members, remembered;
    std::vector<Kink> kinks;
    // Per row. A side is -1 below the interval, 0 in it and +1 above; on a kink it is either of the two that meet.
    dense::Buffer low, high, values, rates, weights, inverses, sides;
    std::vector<std::uint8_t> is_member;
    dense::Buffer gradient, parts, p, normal, work, bent;  // parts: the gradient in the basis of `span`
    double noise = 0, least_noise = 0;  // of the gradient
    double flat = 0;  // the curvature that p assumes where there is none
    bool cautious = false;
    double near = 0;  // a row this near to a kink is on it
    double origin = 0, excursion = 0;
};

}  // namespace sot::active_set
