// Proven lower bounds for a small linear programme: one variable, subject to rows . x <= limits and a box.
//
// A dual simplex in plain floating point finds multipliers. Any multipliers that are not negative give a valid bound
// once they are applied with intervals, so an inaccurate or unfinished solve costs sharpness and nothing else.
#pragma once

#include <chrono>
#include <numeric>

#include "interval.hpp"

namespace sot::planning {

using Clock = std::chrono::steady_clock;

class LinearProgram {
 public:
  Box box;
  std::vector<double> point;  // where the last solve ended
  Clock::time_point deadline = Clock::time_point::max();

  explicit LinearProgram(int size)
      : box(size), point(size), n_(size), basis_(size), edges_(size * size), multipliers_(size), pivots_(size),
        reduced_(size) {}

  bool late() const { return Clock::now() > deadline; }

  void clear() {
    rows_.clear();
    limits_.clear();
  }

  void add(const std::vector<double>& row, double limit) {
    rows_.insert(rows_.end(), row.begin(), row.end());
    limits_.push_back(limit);
  }

  // A lower bound on sign * x[variable] over the feasible set. Leaves the solution in `point`.
  double minimum(int variable, double sign) {
    start(variable, sign);
    for (int iteration = 1; iteration <= 10 * n_; ++iteration)
      if (!exchange() || (iteration % 32 == 0 && late())) break;
    std::fill(reduced_.begin(), reduced_.end(), Interval());
    reduced_[variable] = sign;
    Interval bound;
    each_multiplier([&](int row, double y) {
      bound += Interval(limits_[row]) * -y;
      for (int j = 0; j < n_; ++j) reduced_[j] += Interval(rows_[row * n_ + j]) * y;
    });
    for (int j = 0; j < n_; ++j) bound += reduced_[j] * box[j];
    return bound.lo;
  }

  // Calls visit(row, multiplier) for the rows that the last bound rests on.
  template <class Visit>
  void each_multiplier(Visit visit) const {
    for (int b = 0; b < n_; ++b)
      if (basis_[b] >= 0 && multipliers_[b] > 0 && multipliers_[b] < 1e30) visit(basis_[b], multipliers_[b]);
  }

 private:
  static constexpr int kSide = -1;  // in the basis: a side of the box, not a row

  // The best corner of the box. Edge b leads away from the b-th active constraint, at unit rate, along the others.
  void start(int variable, double sign) {
    std::fill(edges_.begin(), edges_.end(), 0.0);
    for (int j = 0; j < n_; ++j) {
      const bool at_top = j == variable && sign < 0;
      basis_[j] = kSide;
      point[j] = at_top ? box[j].hi : box[j].lo;
      edges_[j * n_ + j] = at_top ? -1 : 1;
      multipliers_[j] = j == variable ? 1 : 1e-13 * (1 + j);  // distinct small costs keep ties from cycling
    }
  }

  // Brings the most violated constraint into the basis. False at the optimum, or if it cannot be met.
  bool exchange() {
    double violation = 1e-11, side = 0;
    int entering = -1;
    for (int r = 0; r < int(limits_.size()); ++r) {
      const double excess = dot(&rows_[r * n_], point.data()) - limits_[r];
      if (excess > violation) violation = excess, entering = r;
    }
    for (int j = 0; j < n_; ++j) {
      if (point[j] - box[j].hi > violation) violation = point[j] - box[j].hi, entering = j, side = 1;
      if (box[j].lo - point[j] > violation) violation = box[j].lo - point[j], entering = j, side = -1;
    }
    if (entering < 0) return false;

    int leaving = -1;
    for (int b = 0; b < n_; ++b) {
      pivots_[b] = -(side != 0 ? side * edges_[b * n_ + entering] : dot(&rows_[entering * n_], &edges_[b * n_]));
      if (pivots_[b] > 1e-9 && (leaving < 0 || multipliers_[b] * pivots_[leaving] < multipliers_[leaving] * pivots_[b]))
        leaving = b;
    }
    if (leaving < 0) return false;

    double* edge = &edges_[leaving * n_];
    const double scale = 1 / pivots_[leaving], multiplier = multipliers_[leaving] * scale;
    for (int j = 0; j < n_; ++j) {
      edge[j] *= scale;
      point[j] += violation * edge[j];
    }
    for (int b = 0; b < n_; ++b) {
      if (b == leaving) continue;
      multipliers_[b] = std::max(0.0, multipliers_[b] - multiplier * pivots_[b]);
      for (int j = 0; j < n_; ++j) edges_[b * n_ + j] -= pivots_[b] * edge[j];
    }
    multipliers_[leaving] = multiplier;
    basis_[leaving] = side != 0 ? kSide : entering;
    return true;
  }

  double dot(const double* a, const double* b) const { return std::inner_product(a, a + n_, b, 0.0); }

  int n_;
  std::vector<int> basis_;
  std::vector<double> rows_, limits_, edges_, multipliers_, pivots_;
  std::vector<Interval> reduced_;
};

}  // namespace sot::planning
