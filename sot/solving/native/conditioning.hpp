// Singular-value conditioning of a level's projected matrix.
//
// A singular value σ below the threshold s is raised to s, and its part of b is scaled by σ/s. The motion along its
// direction is then σb/s², which passes through a singularity without a jump. The direction stays the level's own
// even where σ is zero, so the levels below never gain and lose it from one tick to the next.
#pragma once

#include "restraint.hpp"

namespace sot {

class Conditioner {
public:
    void apply(Form& form, double threshold);
    // After the level's rows have left the basis: takes the weak directions out as well, and slows the levels below.
    void protect(const Record& record, const Demand& demand, Freedom& freedom, Restraint& restraint);

private:
    void load(const Level& level);
    void decompose(int stride);
    bool recall(const Level& level, int row, int width);

    std::vector<double> table;           // each line: a row of A, b, the desired part, and the rotation so far
    std::vector<double> values;          // singular values
    std::vector<double> weak, previous;  // directions in x, of this tick and the last
    std::vector<double> excess;          // per line, 1/σ - 1/s if it is weak, and otherwise 0
    int weak_count = 0, previous_count = 0, recalled = 0, variables = 0;
    int rank = 0;  // with the recalled directions
    int lines = 0, line_width = 0, rotation_at = 0;
};

}  // namespace sot
