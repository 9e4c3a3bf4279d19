// A primal active-set method: every iterate is feasible, so it can stop at any time.
//
// Warm start. The last tick's working set is taken over although z = 0 is not on those constraints. Each keeps a
// `gap` to its bound, which the steps close. Until the first full step constraints are only added, or exchanged
// for one with a gap, so that phase ends; from then on this is the textbook method.
//
// Cycling. Where more constraints meet than there are unknowns, steps have length zero. There each bound is thought
// to lie an infinitesimal and unequal margin further out, as in Wolfe's method. The steps among those bounds have a length, so
// the cost falls and no working set comes back, while z itself stays where it is. If one does come back, the
// multiplier that led away from it was rounding, and that way is not taken again.
#pragma once

#include <array>

#include "options.hpp"
#include "subproblem.hpp"

namespace sot::active_set {

class ActiveSet {
public:
    Outcome solve(const Level& level, Solution& solution);

    Options options;

private:
    struct Member {
        std::int64_t id;
        int index, side;  // side: +1 at the upper bound, -1 at the lower
    };
    struct Block {
        int index = -1, side = 0;
        double length = 1, infinitesimal = 0;
    };
    enum Mark : std::uint8_t { none, working, redundant };

    void reserve();
    void start(bool warm);
    Outcome iterate(Solution& solution);
    Block ratio_test(double noise);
    void advance(const Block& block, double noise);
    void enter(const Block& block);
    void leave(int position);
    int choose_leaving();
    void remember(Outcome outcome, Solution& solution);
    const double* constraint(int index);
    double cost(const double* point) const;

    const Level* level = nullptr;
    double* z = nullptr;
    Subproblem subproblem;
    std::vector<Member> members, remembered;
    dense::Buffer p, rates, values, creep, gap, row, multipliers, secondary;
    std::vector<Mark> marks;
    std::array<std::uint64_t, 256> moves;  // the latest departures, each a hash of the working set and of what left it
    std::size_t departures = 0;
    bool crept = false;  // whether `creep`, the infinitesimal part of `values`, is in use
    double extent = 0, excursion = 0;  // |z|, now and at its largest
    double multiplier_noise = 0;
};

}  // namespace sot::active_set
