// A primal active-set method: every iterate is feasible, so it can stop at any time.
//
// Warm start. The last tick's working set is taken over although z = 0 is not on those constraints. Each keeps a
// `gap` to its bound, which the steps close. Until the first full step constraints are only added, or exchanged
// for one with a gap, so that phase ends; from then on this is the textbook method.
//
// Cycling. After a run of steps of length zero, constraints enter and leave by least index (Bland's rule).
#pragma once

#include "subproblem.hpp"

namespace sot::active_set {

struct Options {
    int max_iterations = 0;  // 0: a generous multiple of the problem's size
    double max_time = 0;     // seconds; 0: none
    bool warm_start = true;
};

class ActiveSet {
public:
    Outcome solve(const Level& level, Solution& solution);
    void forget() { remembered.clear(); }

    Options options;

private:
    struct Member {
        std::int64_t id;
        int index, side;  // side: +1 at the upper bound, -1 at the lower
    };
    struct Block {
        int index = -1, side = 0;
        double length = 1;
    };
    enum Mark : std::uint8_t { none, working, redundant };

    void reserve();
    void start(bool warm);
    Outcome iterate(Solution& solution);
    Block ratio_test(double noise);
    void advance(double length);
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
    dense::Buffer p, rates, values, gap, row, multipliers, secondary;
    std::vector<Mark> marks;
    std::vector<std::uint8_t> stuck;  // dropped, and met again at once: its multiplier was noise
    // Dropped, and the task's rank did not rise: the cost cannot fall that way, and the steps that follow only wander.
    std::vector<std::uint8_t> futile;
    int stalls = 0;
    double excursion = 0, multiplier_noise = 0;
    bool bland() const { return stalls > 2 * level->size + 5; }
};

}  // namespace sot::active_set
