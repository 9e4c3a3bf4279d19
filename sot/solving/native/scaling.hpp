// A unit for each variable, such that the rows have entries of like size: x = unit · y.
//
// Rank and rounding are judged against the lengths of rows and of x, which mean little with newtons beside
// microradians. The units are powers of two, so a row has the same value in y as in x, to the last bit.
#pragma once

#include "record.hpp"

namespace sot {

// How large a point is, in the user's units and in those of `Scaling`.
struct Size {
    double x, y;
};

class Scaling {
public:
    void measure(Record& record);
    // The problem in y. It is the user's own if that needs no scaling.
    Record& scaled() { return needed ? copy : *user; }
    const Record& scaled() const { return needed ? copy : *user; }
    Size size(const double* y) const;
    // Moves the bounds of the hard rows of `scaled()` outwards, by a share of their rounding at the user's answers.
    // Those of single variables stay.
    void widen(double share);
    // Hands what a solve of `scaled()` has reported to the user's record.
    void report();

    bool needed = false;
    Record* user = nullptr;
    dense::Buffer units;

private:
    bool equilibrate();
    double sweep(double& scatter);
    bool alike() const;
    void confirm(Range rows, bool widths);

    Record copy;
    dense::Buffer exponents, work;
};

}  // namespace sot
