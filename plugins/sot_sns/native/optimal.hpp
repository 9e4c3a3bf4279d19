// FastOpt-SNS (Section VII-C), taken to the true optimum of (21) as M grows without bound.
//
// As in the paper, the command starts unconstrained at full scale, one violated row after another is saturated, and
// a row whose multiplier would change sign is released. The paper stops when a row cannot be saturated without
// losing the task's rank. But such a row is a combination of the task and the members, and if the weights have the
// right signs that combination proves an upper bound on the scale. So the row becomes the `blocker`, the scale drops
// to the bound, and the search goes on. Each later proof lowers the scale again. Once nothing is violated the scale
// is both feasible and proved, hence the largest, and the multipliers show that the command is the least-norm one.
//
// At a fixed scale this is a dual active-set method; from one proof to the next it is a dual simplex pivot.
#pragma once

#include "saturation.hpp"

namespace sot::sns {

enum class Verdict { found, infeasible, stalled };

class Optimal {
public:
    void reserve(int size, int constraints);
    // The largest s in [0, cap] at which the task is feasible, and the least-norm u there.
    Verdict solve(const Equations& task, const Limits& limits, double cap, bool warm);
    // The weights of the proof, as the contract's multipliers: these rows cannot be left at this scale.
    void write_proof(double* multipliers) const;

    double s = 0;
    std::vector<double> u;
    int iterations = 0;

private:
    struct Memory {
        std::int64_t id;
        Row row;
    };

    Verdict search();
    void recall();
    bool locate(Memory& memory) const;
    void remember();
    void settle(bool release);
    Row most_violated();
    bool saturate_in_bulk();
    int pass_members(double& violation, double slope);
    bool saturate(Row row);
    bool lower_scale(Row row, double violation, double slope);
    bool prove(bool may_flip);
    bool excuse(Row row);
    void unblock();
    double express(Row row, Saturation::Value& value);
    void release(int i);

    const Equations* task = nullptr;
    const Limits* limits = nullptr;
    Saturation set;
    Row blocker;             // none while the scale is at its cap
    double cap = 0;
    double proof_slope = 0;  // how fast the blocker's violation grows with the scale
    double magnitude = 0;
    bool unsettled = false;  // multipliers may have the wrong sign
    // Per row, and signed so that a member's is positive when it pushes against its bound.
    std::vector<double> multipliers, proof, weights;
    std::vector<double> values;
    std::vector<std::uint8_t> excused;  // implied by others up to rounding, and so held to a wider tolerance
    std::vector<Row> chosen;
    std::vector<std::pair<double, int>> ranked;
    std::vector<Memory> remembered;
    Memory remembered_blocker{};
};

}  // namespace sot::sns
