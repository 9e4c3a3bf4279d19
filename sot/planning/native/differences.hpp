// The bound for wide boxes. Six times a third divided difference of the waypoints is a weighted mean of the jerk
// between them, for any curve through them. The largest jerk is at least that, and no spline has to be solved for.
#pragma once

#include "problem.hpp"

namespace sot::planning {

class Differences {
 public:
  explicit Differences(const Problem& problem) : problem_(problem) {}

  // Cuts off slices of the box in which the jerk exceeds `cutoff`, and returns a lower bound on what is left.
  double contract(Box& box, double cutoff) const {
    const int n = problem_.pieces;
    double lower = 0;
    for (int window = 0; window < n; ++window) lower = std::max(lower, bound(box, window));
    if (lower > cutoff) return lower;
    for (int p = 0; p < n; ++p) {
      // Jerk grows as pieces shorten, so only the short end is worth trying.
      for (double share = 0.5; share > 0.1;) {
        const Interval whole = box[p];
        if (whole.hi < 1.5 * whole.lo) break;
        const double cut = whole.lo * std::pow(whole.hi / whole.lo, share);
        box[p].hi = cut;
        const int gap = std::clamp(p - 1, 0, problem_.gaps() - 1);
        const bool excluded = bound(box, gap + 1) > cutoff || bound(box, gap) > cutoff || bound(box, gap + 2) > cutoff;
        box[p] = {excluded ? cut : whole.lo, whole.hi};
        if (!excluded) share *= 0.5;
      }
    }
    return lower;
  }

 private:
  // Window w spans the gaps w - 2, w - 1 and w. The first and last waypoint count three times, with gaps of no
  // length between, which is how their velocity and acceleration enter.
  double bound(const Box& box, int window) const {
    const int gaps = problem_.gaps(), n = problem_.pieces;
    Interval length[3];
    for (int i = 0; i < 3; ++i) {
      const int g = window - 2 + i;
      if (g < 0 || g >= gaps) continue;
      length[i] = box[g + 1];
      if (g == 0) length[i] += box[0];
      if (g == gaps - 1) length[i] += box[n - 1];
    }
    const Interval total = length[0] + length[1] + length[2];
    double lower = 0;
    for (const auto& x : problem_.data) {
      Interval first[3], second[2];
      for (int i = 0; i < 3; ++i) {
        const int g = window - 2 + i;
        first[i] = g < 0 || g >= gaps ? x[problem_.velocity(g >= 0)] : x[problem_.rise(g)] / length[i];
      }
      second[0] = window == 0 ? x[problem_.acceleration(0)] * 0.5 : (first[1] - first[0]) / (length[0] + length[1]);
      second[1] = window == n - 1 ? x[problem_.acceleration(1)] * 0.5 : (first[2] - first[1]) / (length[1] + length[2]);
      lower = std::max(lower, (second[1] - second[0]).mignitude());
    }
    return (Interval(lower) * 6.0 / total).lo;
  }

  const Problem& problem_;
};

}  // namespace sot::planning
