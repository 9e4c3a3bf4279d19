// A level's constraints on u = z - shift, with the rows that involve a single unknown told apart from the others.
#pragma once

#include <sot/backend.hpp>
#include <sot/dense.hpp>

namespace sot::sns {

class Limits {
public:
    void reserve(int constraints);
    // `shift` may be null.
    void load(const Level& level, const double* shift);
    // out = C u
    void evaluate(const double* u, double* out) const;
    void row(int i, double* out) const;
    // side: +1 for the upper bound, -1 for the lower.
    double bound(int i, int side) const { return side > 0 ? upper[i] : lower[i]; }
    // The size that rounding errors at u are proportional to.
    double magnitude(const double* u) const { return dense::norm(u, level->stride) + base; }

    const Level* level = nullptr;
    int count = 0;
    std::vector<double> lower, upper;
    std::vector<int> unknown;  // the only unknown of a row, or -1
    std::vector<double> coefficient;

private:
    int general_begin = 0, general_end = 0;  // every row with several unknowns lies in this range
    double base = 0;
};

}  // namespace sot::sns
