// A task's tolerance: the band about its target in which each row is free, and how fast a row may near its edges.
#pragma once

#include "braking.hpp"

namespace sot {

class Band {
public:
    // Takes the part of `error` that lies within `tolerance` out of it. `gains` are the task's.
    void read(nb::handle task, nb::handle tolerance, double dt, int rows, const double* gains, double* error);
    // Whether nothing is asked of the row, wherever it is.
    bool unbounded(int row) const { return width[row] == HUGE_VAL; }
    // The same use, less the rows that are unbounded.
    Use bounded(const Use& use);
    // `use.pull` leads back to the band. Opens it into the rates from `use.pull` to `use.most` that do not leave it.
    // `brakes` is null in a stack with nothing to brake for.
    void open(const Use& use, Braking* brakes, const double* feed, const int* units);

private:
    std::vector<double> width, within, rates;  // per row: the tolerance, the error inside it, and the gain at an edge
    std::vector<double> speeds[2], alone;
    std::vector<std::uint8_t> kept;
};

}  // namespace sot
