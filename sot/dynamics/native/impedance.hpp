// Springs and dampers in units of force. Their force f gives the rows J M⁻¹ Jᵀ f, which is bounded at a singularity.
#pragma once

#include "mobility.hpp"

namespace sot {

// A set of springs, or of dampers, split into motions that do not disturb each other.
class Modes {
public:
    // `responses` has one line per row, and `roots` the square roots of the gains of the `rows` that count.
    void find(const double* responses, int width, const std::vector<int>& rows, const std::vector<double>& roots);

    int count = 0;
    // Per mode: its gain per unit of inertia, or 0 if it cannot move; its response; and its share of each row.
    double gain(int m) const { return gains[m]; }
    const double* response(int m) const { return &lines[m * width]; }
    const double* shape(int m) const { return &shapes[m * padded(count)]; }

private:
    dense::Buffer lines, shapes, gains, scaled;
    int width = 0;
};

class Impedance {
public:
    // Per row. The error is the one that the spring sees, and the lag is the target's velocity less the present one.
    struct Row {
        double stiffness, damping, error, lag;
    };

    // `too_stiff(task, gain, row, share)` hears of a spring or a damper that the loop is too slow for.
    Impedance(Body& body, nb::handle couplings, nb::handle too_stiff);

    // Once a solve, with the Jacobian in the block.
    void prepare(Attributes& task, const Block& block, double dt);
    // Once per use of the task: writes the acceleration of the rows that are kept.
    void pull(const Use& use, bool critical);

    std::vector<Row> rows;

private:
    void observe();
    void bear();
    void note_cuts(const Modes& modes, const char* gain, double (*stable)(double, double));
    template <class Factor>
    void add(const Modes& modes, double Row::*value, Factor factor);
    void split(Modes& modes, const Use& use, double Row::*gain);

    Body& body;
    Mobility mobility;
    nb::object too_stiff;
    Modes springs, dampers;
    dense::Buffer responses, total, work;
    std::vector<int> chosen;
    std::vector<double> roots;
    Motion* motion = nullptr;
    double period = 0, slowed = 0;  // that the gains must suit: for the tick and the delay, and with a limit on torque rates too

    std::int64_t heard = -2;                // the count of the body's answers at the last solve
    std::vector<double> before, unplanned;  // the state that the command was for, and `Motion::unplanned`
    double softened = 1;                    // the least share of a gain that the loop could follow,
    const char* cut = "";                   // which gain that is,
    int softest = 0;                        // and the row that this concerns most
};

}  // namespace sot
