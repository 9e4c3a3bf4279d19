// From a solver's answer to the exact optimum, with the proof that it is one.
//
// An error of 1e-6 on one level can change which constraints the next one finds reached, and its answer entirely. So
// the solver chooses the active constraints, and with those held what is left is linear least squares.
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

// The shortest step along the face to a minimum of the cost.
SOT_INLINE void descend_face(const Program& p, const LQ& face, Vector& z) {
    if (face.rank == p.M.columns) return;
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
}

}  // namespace

bool refine(const Program& p, Vector& z, Vector& multipliers) {
    const int count = p.C.rows, stride = p.M.stride;
    // 1 at an upper bound, -1 at a lower one. Interior-point methods leave no multiplier exactly zero.
    std::vector<int> sides(count), held;
    Vector values = times(p.C, z);
    for (int c = 0; c < count; ++c) sides[c] = (multipliers[c] > p.upper[c] - values[c]) - (multipliers[c] < p.lower[c] - values[c]);
    const auto bound = [&](int c, int side) { return side > 0 ? p.upper[c] : p.lower[c]; };

    for (int attempt = 0; attempt <= corrections; ++attempt) {
        held.clear();
        for (int c = 0; c < count; ++c)
            if (sides[c]) held.push_back(c);
        values = times(p.C, z);
        Matrix rows(int(held.size()), p.M.columns);
        Vector gaps = zeros(rows.rows), optimum = z;
        for (int i = 0; i < rows.rows; ++i) {
            copy(rows[i], p.C[held[i]], stride);
            gaps[i] = bound(held[i], sides[held[i]]) - values[held[i]];
        }
        const LQ face(rows, rank_tolerance);
        reach_face(face, gaps, optimum);
        descend_face(p, face, optimum);

        // Feasible? If not, stop at the first constraint on the way, and hold it too.
        const Vector reached = times(p.C, optimum);
        const double slack = 1e-12 * length(optimum) + 1e-14 * (length(z) + p.origin);
        if (!(slack < INFINITY)) return false;
        int first = -1, first_side = 0;
        double fraction = 2;
        for (int c = 0; c < count; ++c) {
            if (sides[c] && std::abs(reached[c] - bound(c, sides[c])) > slack) return false;
            const int side = (reached[c] > p.upper[c] + slack) - (reached[c] < p.lower[c] - slack);
            if (!side) continue;
            const double room = std::max(side * (bound(c, side) - values[c]), 0.0);
            const double at = room / (room + side * (reached[c] - bound(c, side)));
            if (at < fraction) fraction = at, first = c, first_side = side;
        }
        if (first >= 0) {
            axpy(z.data(), fraction, minus(optimum, z).data(), stride);
            sides[first] = first_side;
            continue;
        }

        // Optimal? If not, let go of the constraint that pulls hardest the wrong way.
        z = optimum;
        const Vector residual = minus(p.y, times(p.M, z)), home = minus(p.center, z);
        Vector descent = zeros(p.M.columns), forces = zeros(count);
        combine(descent.data(), 1, p.M[0], stride, p.M.rows, residual.data(), stride);
        axpy(descent.data(), p.damping, home.data(), stride);
        const double noise = 1e-10 * (length(residual) + p.damping * length(home)) + 1e-14 * (1 + length(z));
        int worst = -1;
        if (length(descent) > noise) {
            // Dependent constraints have many sets of multipliers. The solver's has the right signs: start from it.
            for (const int c : held) axpy(descent.data(), -multipliers[c], p.C[c], stride);
            const Vector change = face.weights(descent);
            double pull = -noise;
            for (int i = 0; i < rows.rows; ++i) {
                const int c = held[i];
                const double force = multipliers[c] + change[i];
                if (force * sides[c] > noise) forces[c] = force;
                if (force * sides[c] < pull) pull = force * sides[c], worst = c;
            }
        }
        if (worst < 0) {
            multipliers = forces;
            return true;
        }
        sides[worst] = 0;
    }
    return false;
}

}  // namespace sot::qp
