// From a solver's answer to the exact optimum, with the proof that it is one.
//
// An error of 1e-6 on one level can change which constraints the next one finds reached, and its answer entirely. So
// the solver chooses the active constraints, and with those held what is left is linear least squares.
#include <optional>

#include "program.hpp"

namespace sot::qp {

using namespace dense;

namespace {

constexpr int corrections = 4;  // constraints that the solver may have wrong before it is asked again

SOT_INLINE Vector times(const Matrix& A, const Vector& z) {
    Vector out = zeros(A.rows);
    multiply(out.data(), A[0], A.stride, A.rows, z.data(), A.stride);
    return out;
}

SOT_INLINE Vector minus(Vector a, const Vector& b) {
    for (std::size_t i = 0; i < a.size(); ++i) a[i] -= b[i];
    return a;
}

SOT_INLINE double length(const Vector& v) { return norm(v.data(), int(v.size())); }

// The shortest step that changes the held constraints by `gaps`.
SOT_INLINE void reach_face(const LQ& face, const Vector& gaps, Vector& z) {
    Vector step = zeros(face.rank);
    for (int k = 0; k < face.rank; ++k) {
        const double* row = face.L[face.pivots[k]];
        step[k] = (gaps[face.pivots[k]] - dot(row, step.data(), padded(k))) / row[k];
        axpy(z.data(), step[k], face.Q[k], face.Q.stride);
    }
}

// The shortest step along the face to a minimum of the cost. Returns whether there are others.
SOT_INLINE bool descend_face(const Program& p, const LQ& face, Vector& z) {
    if (face.rank == p.M.columns) return false;
    Matrix projected = p.M;
    for (int i = 0; i < p.M.rows; ++i) face.deflate(projected[i]);
    const LQ task(std::move(projected), p.rounding);

    // In the task's own directions, least squares on L with the damping as further rows.
    const int rows = p.M.rows, stride = p.M.stride;
    const double root = std::sqrt(p.damping);
    Matrix columns(task.rank, rows + (root > 0 ? task.rank : 0));
    Vector target = minus(p.y, times(p.M, z)), home = minus(p.center, z);
    face.deflate(home.data());
    target.resize(columns.stride + 4);
    for (int k = 0; k < task.rank; ++k) {
        for (int i = 0; i < rows; ++i) columns[k][i] = task.L[i][k];
        if (root == 0) continue;
        columns[k][rows + k] = root;
        target[rows + k] = root * dot(task.Q[k], home.data(), stride);
    }
    Vector step = zeros(p.M.columns);
    combine(step.data(), 1, task.Q[0], stride, task.rank, LQ(std::move(columns), 0).weights(target).data(), stride);
    // In the others there is only the damping.
    if (root > 0) {
        task.deflate(home.data());
        axpy(step.data(), 1, home.data(), stride);
    }
    face.deflate(step.data());
    axpy(z.data(), 1, step.data(), stride);
    return root == 0 && face.rank + task.rank < p.M.columns;
}

// An active-set walk. `sides` has 1 for a constraint that is held at its upper bound, and -1 at its lower one.
class Walk {
public:
    enum class End { arrived, blocked, lost };

    Walk(const Program& program, Vector& point) : p(program), z(point), sides(p.C.rows) {}

    // Moves z towards the minimum on the face that is nearest `anchor`. Stops at a constraint on the way, and holds it.
    SOT_INLINE End advance(const Vector& anchor) {
        const int count = p.C.rows, stride = p.M.stride;
        held.clear();
        for (int c = 0; c < count; ++c)
            if (sides[c]) held.push_back(c);
        Matrix rows(int(held.size()), p.M.columns);
        Vector gaps = zeros(rows.rows), optimum = anchor;
        for (int i = 0; i < rows.rows; ++i) {
            copy(rows[i], p.C[held[i]], stride);
            gaps[i] = bound(held[i], sides[held[i]]) - dot(rows[i], anchor.data(), stride);
        }
        face.emplace(std::move(rows), rank_tolerance);
        reach_face(*face, gaps, optimum);
        flat = descend_face(p, *face, optimum);

        const Vector values = times(p.C, z), reached = times(p.C, optimum);
        const double slack = 1e-12 * length(optimum) + 1e-14 * (length(anchor) + p.origin);
        if (!(slack < INFINITY)) return End::lost;
        int first = -1, first_side = 0;
        double fraction = 2;
        for (int c = 0; c < count; ++c) {
            if (sides[c] && std::abs(reached[c] - bound(c, sides[c])) > slack) return End::lost;
            const int side = (reached[c] > p.upper[c] + slack) - (reached[c] < p.lower[c] - slack);
            if (!side) continue;
            const double room = std::max(side * (bound(c, side) - values[c]), 0.0);
            const double at = room / (room + side * (reached[c] - bound(c, side)));
            if (at < fraction) fraction = at, first = c, first_side = side;
        }
        if (first < 0) {
            z = optimum;
            return End::arrived;
        }
        axpy(z.data(), fraction, minus(optimum, z).data(), stride);
        sides[first] = first_side;
        return End::blocked;
    }

    // Finds the forces at a minimum on the face. Returns the constraint that pulls hardest the wrong way, or -1.
    SOT_INLINE int wrongly_held(const Vector& guess, Vector& forces) const {
        const int stride = p.M.stride;
        const Vector residual = minus(p.y, times(p.M, z)), home = minus(p.center, z);
        Vector descent = zeros(p.M.columns);
        forces = zeros(p.C.rows);
        combine(descent.data(), 1, p.M[0], stride, p.M.rows, residual.data(), stride);
        axpy(descent.data(), p.damping, home.data(), stride);
        const double noise = 1e-10 * (length(residual) + p.damping * length(home)) + 1e-14 * (1 + length(z));
        if (!(length(descent) > noise)) return -1;
        // Dependent constraints have many sets of multipliers. The solver's has the right signs: start from it.
        for (const int c : held) axpy(descent.data(), -guess[c], p.C[c], stride);
        const Vector change = face->weights(descent);
        int worst = -1;
        double pull = -noise;
        for (std::size_t i = 0; i < held.size(); ++i) {
            const int c = held[i];
            const double force = guess[c] + change[i];
            if (force * sides[c] > noise) forces[c] = force;
            if (force * sides[c] < pull) pull = force * sides[c], worst = c;
        }
        return worst;
    }

    // Where the optimum is flat, an interior-point method stops in the middle of it and a simplex method in a corner.
    // With only the constraints held that bear a force, every step towards the centre stays optimal.
    SOT_INLINE void go_home(const Vector& forces) {
        for (const int c : held)
            if (forces[c] == 0) sides[c] = 0, flat = true;
        if (!flat) return;
        while (advance(p.center) == End::blocked) continue;  // each holds one more constraint
    }

    const Program& p;
    Vector& z;
    std::vector<int> sides;

private:
    double bound(int c, int side) const { return side > 0 ? p.upper[c] : p.lower[c]; }

    std::vector<int> held;
    std::optional<LQ> face;
    bool flat = false;  // the face has more than one minimum
};

}  // namespace

bool refine(const Program& p, Vector& z, Vector& multipliers) {
    Walk walk(p, z);
    // Interior-point methods leave no multiplier exactly zero.
    const Vector values = times(p.C, z);
    for (int c = 0; c < p.C.rows; ++c)
        walk.sides[c] = (multipliers[c] > p.upper[c] - values[c]) - (multipliers[c] < p.lower[c] - values[c]);

    Vector forces;
    for (int attempt = 0; attempt <= corrections; ++attempt) {
        const Walk::End end = walk.advance(Vector(z));
        if (end == Walk::End::lost) return false;
        if (end == Walk::End::blocked) continue;
        if (const int wrong = walk.wrongly_held(multipliers, forces); wrong >= 0) {
            walk.sides[wrong] = 0;
            continue;
        }
        walk.go_home(forces);
        multipliers = forces;
        return true;
    }
    return false;
}

}  // namespace sot::qp
