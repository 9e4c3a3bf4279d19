// A task's tolerance: the band about its target in which each row is free, and how fast a row may near its edges.
#pragma once

#include "braking.hpp"

namespace sot {

class Band {
public:
    // Takes the part of `error` that lies within `tolerance` out of it. `gains` are the task's.
    void read(nb::handle task, nb::handle tolerance, double dt, bool braking, int rows, const double* gains, double* error);
    // Whether nothing is asked of the row, wherever it is.
    bool unbounded(int row) const { return width[row] == HUGE_VAL; }
    // `use.pull` leads back to the band, unbraked. Opens it into the rates from `use.pull` to `use.most` that do not
    // leave the band. `brakes` is null in a stack with nothing to brake for, and the rest is as for `Braking::apply`.
    void open(const Use& use, Braking* brakes, const int* units);

private:
    // Whether the row is short of its edge on the side of negative rates (0) or of positive ones (1).
    bool has_room(int row, int side) const { return width[row] + (side ? within[row] : -within[row]) > 0; }
    bool hold(const Use& use);

    std::vector<double> width, within;      // per row: the tolerance, and the part of the error that is inside it
    std::vector<double> inward, outward;    // per row: the gain back to the band, 0 inside it, and that towards an edge
    std::vector<double> edges[2];           // per side and row: the highest rate that way
    std::vector<double> one_rate, one_gain;
    std::vector<std::uint8_t> kept;
    dense::Buffer both, work;  // the rows, and below them their parts that are held
    Gram gram;
};

}  // namespace sot
