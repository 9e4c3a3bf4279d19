// The damping of levels whose regularisation was left to the solver.
#pragma once

#include "record.hpp"

namespace sot {

class Damping {
public:
    // Sets the ε of automatic levels.
    void prepare(Record& record);
    void observe(const Record& record);
};

}  // namespace sot
