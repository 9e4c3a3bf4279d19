// A complete orthogonal decomposition of the working constraints stacked on the task:
//
//     [  C_W  ]   [ L   0 ] [ Y ]      Y (w rows) and V (r rows) are orthonormal together.
//     [ Uᵀ A  ] = [ M1  T ] [ V ]      L and T are lower triangular and regular.
//                 [ M2  0 ]            U is never formed: b is rotated along with A.
//
// Adding or dropping a constraint updates it in quadratic time. An update that would have to decide a rank
// from a small number factorises the task afresh instead, with pivoting.
#pragma once

#include <sot/backend.hpp>
#include <sot/dense.hpp>

namespace sot::active_set {

class Factors {
public:
    void reserve(const Level& level);
    void clear() { w = r = 0, weakest = rank_tolerance; }

    // Before factorize: takes a constraint into Y unless it is shorter than `threshold` once projected.
    bool append(const double* row, double threshold);
    // With `damping`, the rows sqrt(damping) I are stacked under the task's.
    void factorize(double damping);
    // The same for a level that comes as a triangle, while Y is empty. False unless its rank is beyond doubt.
    bool adopt_triangle();
    // The same by a short cut, while Y is empty. False if that does not suit the level.
    bool factorize_quickly(double damping);

    // Expresses a constraint in Y and V; returns its distance from the span of Y.
    double project(const double* row);
    // The weights with which the working constraints add up to the row last projected.
    void dependence(double* weights) const;
    // Adds the row last projected.
    void add();
    void drop(int position);

    void solve_L(double* x) const;
    void solve_Lt(double* x) const;

    double* basis(int i) { return Q.data() + std::size_t(i) * stride; }
    // Row i of [Uᵀb, M, T].
    double* task(int i) { return M.data() + std::size_t(i) * ld; }

    int w = 0, r = 0, m = 0;
    int stride = 0, ld = 0;
    double weakest = rank_tolerance;  // what is left of a task row below this share of its length is not used
    double stacked = 0;               // the damping given to factorize

private:
    double* lower(int i) { return L.data() + std::size_t(i) * ld; }
    int find_triangle();
    bool factorize_normal(double damping);
    void load(double damping);
    void reveal_rank();
    void fold_extra_rows(int last);
    void rotate_basis(int j, const dense::Givens& g, int first_row, int last_row);
    void gather_in_first(int count);
    void refresh_if_doubtful();

    const Level* level = nullptr;
    double remainder = 0;  // of the row last projected
    double smallest_row = 0, largest_row = 0;
    dense::Buffer Q, L, M, B, h, correction, column, work;
    struct RowState {
        double left, exact, initial, floor;  // squared lengths: running, last recomputed, at the start, noise
    };
    std::vector<RowState> state;
    std::vector<int> order;
};

}  // namespace sot::active_set
