// The contract between the cascade and a compiled back end: plain structs, passed in a PyCapsule.
// Later releases only append fields, so a back end built against this header keeps working.
#pragma once

#include <cstdint>

namespace sot {

inline constexpr const char* backend_capsule = "sot.backend.v1";

// Every vector and matrix row below is readable up to a multiple of four entries.
constexpr int padded(int size) { return (size + 3) & ~3; }

// A row whose projection is shorter than this, relative to its full length, cannot be moved.
inline constexpr double rank_tolerance = 1e-11;

// Minimise |A z - b|² + regularization |z - center|² subject to lower <= C z <= upper. z = 0 is feasible.
struct Level {
    int size;    // entries of z, at least 1
    int stride;  // padded(size); the padding of A and center is zero

    int rows;                 // task rows
    int penalty_rows;         // rows of a regularisation task, stored after the task's in A, b and row_norms
    const double* A;          // row-major, `stride` apart
    const double* b;
    const double* row_norms;  // length of each row before projection (at most 1 for a task row): its noise scale
    const double* desired;    // the part of b that task scaling may shrink; task rows only
    const int* groups;        // the end effector of each task row, counted from 0

    double regularization;
    const double* center;  // the z of smallest |x|

    // C is stored transposed: C(i, j) = Ct[j * constraint_stride + i]. A row has unit length before projection.
    // A row that does not bind this level has both bounds infinite, as has the padding.
    int constraints;
    int constraint_stride;
    const double* Ct;
    const double* lower;
    const double* upper;
    const std::int64_t* ids;  // the same constraint has the same id in the next tick

    // x = origin + basis z, with basis(i, j) = basis_t[j * basis_stride + i].
    int variables;
    int basis_stride;
    const double* basis_t;
    const double* origin;
    const std::uint8_t* prismatic;  // per variable: 1 for a translation

    int slacks;        // on an inequality level, the last entries of z are violations and do not move x
    bool joint_space;  // every task row involves a single variable
    double row_scale;  // the user's weighted rows are row_scale times A and b
    double dt;         // 0 if none was given

    // Under `Solver(max_time=...)`. Ask `out_of_time` once per step, and stop at a feasible point if it says so.
    bool (*expired)(void* clock) = nullptr;
    void* clock = nullptr;
    bool out_of_time() const { return expired && expired(clock); }

    // Only for a workspace from `create_linear`. In place of |A z - b|² the cost has cost · z and, for each task row,
    // the distance of its value from [b, b_upper]. Either end may be infinite. There are no slacks.
    const double* b_upper = nullptr;
    const double* cost = nullptr;  // padded with zeros
    double cost_norm = 0;          // its length before projection: its noise scale
};

enum class Outcome : int {
    solved,
    budget,       // stopped early at a feasible point
    approximate,  // the method's own aim could not be met; z is the best that the level allows
    failed,
    unbounded,  // a linear cost falls without end along z
};

struct Solution {
    double* z;            // `stride` entries, zero on entry
    double* multipliers;  // optional, zero on entry: gradient + Cᵀ multipliers = 0. Checked before use.
    double scale;         // 1 on entry
    int iterations;
    const char* message;  // why it failed; must outlive the call
    double* shares = nullptr;  // optional, on a linear level: each task row's multiplier, from -1 to 1
};

struct Backend {
    void* self;
    // Runs without the GIL, and must not throw.
    Outcome (*solve)(void* self, const Level& level, Solution& solution);
    // Set if the method copes with constraints that have no interior. Otherwise the cascade removes them first.
    bool handles_degeneracy;
};

}  // namespace sot
