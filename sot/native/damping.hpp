// The default regularisation, which lets a robot come to rest where a target is out of reach. It has three parts:
//
//   damping    ε = ‖curvature‖·‖A‖ bounds the Hessian that the linearised task leaves out, so its own step is stable
//   friction   ε grows while a level that is not met moves for next to no gain
//   calming    below a level that is not met, the null space turns faster than a tick can follow. A joint whose
//              command zigzags is damped on the level that causes it, and the other joints stay free.
//
// Where x is an acceleration (motion.hpp), ε is written out as calming rows that pull towards rest.
#pragma once

#include "record.hpp"

namespace sot {

class Damping {
public:
    // Before a solve: each automatic level's ε, and its calming rows.
    void prepare(Record& record);
    // Just before level k: its calming rows hold the joints at what the levels above have made of them.
    static void anchor(Record& record, int k, const double* x);
    // After a solve: adapt to how it went.
    void observe(const Record& record);

private:
    struct Memory {
        double friction = 1;  // multiplies ε
        double size = 0;      // ‖A‖
        bool curved = false, calmed = false;
        int watched = 0, still = 0;            // ticks under watch, and since b last moved
        std::vector<double> calm, step, turn;  // per joint: its damping, the level's share of x, and the change in that
        std::vector<double> last, resting;     // per row: b a tick ago, and when it last moved

        void rub(const Record& record, int k, double residual);
        double follow(const Record& record, Range rows);
        void watch(const Record& record, int k, bool below_strain, bool settled);
        void release();
    };

    std::vector<Memory> memories;
};

}  // namespace sot
