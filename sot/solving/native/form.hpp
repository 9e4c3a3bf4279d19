// A level written in z, the way a back end receives it.
//
// An inequality gets one more unknown, its violation: the cost is on that, and the row less the violation is
// a constraint. The unknown is counted from its present value, so that zero is feasible here too.
// A linear level needs no such unknowns: each of its rows comes with an interval.
#pragma once

#include "freedom.hpp"

namespace sot {

// What a level asks for: rows of the record, by index.
struct Demand {
    std::vector<int> equalities, inequalities, penalties;
    double regularization = 0;
    const double *roots = nullptr, *centre = nullptr;  // as in Record: one more penalty for each root above 0
    bool normalize = false;  // measure every row by its distance in x, not in its own units
    bool stays = false;      // among equal answers take the nearest, not the one of smallest |x|
    bool linear = false;     // the rows cost what Record::slopes says

    bool regularised() const { return !penalties.empty() || roots || regularization > 0; }
    void clear() {
        for (auto* rows : {&equalities, &inequalities, &penalties}) rows->clear();
        regularization = 0;
        roots = centre = nullptr;
        normalize = linear = false;
    }
};

class Form {
public:
    // With an empty demand, the level asks for the feasible z nearest `center`.
    void build(const Record& record, Freedom& freedom, const Demand& demand, const std::uint8_t* prismatic);
    // The solution's buffers, cleared.
    Solution blank();

    Level level{};
    dense::Buffer A, b, row_norms, desired, center, lower, upper, z, multipliers;
    dense::Buffer b_upper, cost, shares;
    std::vector<int> absolute;  // on a linear level, the record's row for each task row of A

private:
    void write_row(const Record& record, const Freedom& freedom, int index, int position, double weight);
    void fetch_rows(const Freedom& freedom, int count);
    void add_violations(const Record& record, const Freedom& freedom, const Demand& demand);
    void write_linear(const Record& record, const Freedom& freedom, const Demand& demand);
    int group_of(const Row& row);

    dense::Buffer extended, factors;
    std::vector<int> sources;  // per row of A, its column in the table
    std::vector<int> groups;
    std::vector<std::pair<int, int>> seen_groups;
    std::vector<std::int64_t> ids;
};

}  // namespace sot
