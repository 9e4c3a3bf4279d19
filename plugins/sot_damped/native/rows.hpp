// A level as rows that each want M z inside an interval, without the violation variables of an inequality level.
#pragma once

#include <sot/backend.hpp>
#include <sot/dense.hpp>

namespace sot::damped {

struct Rows {
    void load(const Level& level);
    const double* row(int i) const { return M + std::size_t(i) * stride; }
    double target(int i) const { return side[i] > 0 ? high[i] : low[i]; }
    bool soft(int i) const { return i >= first_soft && i < level->rows; }
    // Makes the rows blind to a direction: along it they keep the value that they have at `center`.
    void drop(const double* direction, const double* center);
    // Fills in the entries of z that stand for violations.
    void write_violations(double* z);

    const Level* level = nullptr;
    int size = 0, stride = 0;  // of the part of z that moves x
    int count = 0, first_soft = 0;
    const double* M = nullptr;
    std::vector<double> low, high;
    std::vector<int> side;  // the end that a row is drawn to: +1 high, -1 low, 0 for an inequality that holds
    const double *lower = nullptr, *upper = nullptr;  // of the hard constraints

private:
    void load_inequalities();
    void choose_sides();

    bool whole = true;  // no direction has been dropped
    std::vector<double> matrix, hard_lower, hard_upper;
};

}  // namespace sot::damped
