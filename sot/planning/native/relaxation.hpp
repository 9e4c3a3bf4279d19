// Joins the mean-value forms of all joints into one linear programme.
//
// The jerk is at most U where  +-change[p] <= U h[p]  for every joint and piece. With the form in place of the change,
// these are linear in e. Together they exclude far more than one at a time, as the paper takes them: at a minimum of a
// maximum, each jerk alone can still be lowered.
#pragma once

#include "linear_program.hpp"
#include "mean_value.hpp"

namespace sot::planning {

class Relaxation {
 public:
  std::vector<double> blame;  // per piece: how much splitting it would sharpen the last bound

  explicit Relaxation(const Problem& problem)
      : blame(problem.pieces), problem_(problem), n_(problem.pieces), form_(problem), program_(n_ + 1), row_(n_ + 1) {}

  // On a long path one box can take minutes. Past the deadline, bounds are cut short: still valid, only weaker.
  void set_deadline(Clock::time_point deadline) { program_.deadline = deadline; }
  bool late() const { return program_.late(); }

  // Narrows `ranges`, which hold each joint's unknowns at the timings that meet the cutoff U. False if there are none.
  // The programme's variables are e and, last, the excess s in  (+-change[p] - U h[p]) / (U centre[p]) <= s.
  bool build(const Box& box, std::vector<Interval>& ranges, double cutoff) {
    cutoff_ = cutoff;
    program_.clear();
    origins_.clear();
    if (form_.set_box(box)) {
      for (int turn = 0; turn < problem_.joints; ++turn) {
        const int k = (decisive_ + turn) % problem_.joints;
        if (!narrow_ranges(box, k, &ranges[k * problem_.unknowns()])) return decisive_ = k, false;
        for (int p = 0; p < n_; ++p) add_jerk_rows(k, p);
      }
    }
    add_duration_rows();
    std::fill(program_.box.begin(), program_.box.end(), Interval(-1, 1));
    program_.box[n_] = {-1, 1e6};
    return true;
  }

  // A lower bound on the jerk in the box, or infinity if it exceeds the cutoff everywhere.
  double bound(const Box& box, const std::vector<Interval>& ranges) {
    const double excess = program_.minimum(n_, 1);
    if (excess > 0) return INFINITY;
    std::fill(blame.begin(), blame.end(), 0.0);
    program_.each_multiplier([&](int row, double y) {
      if (row >= int(origins_.size())) return;
      const auto [k, p] = origins_[row];
      form_.add_blame(k, &ranges[k * problem_.unknowns()], p, y / form_.centre[p], blame);
    });
    // Some row has  jerk >= U (1 + s centre / h);  s is negative, so the worst case is the largest centre / h.
    double stretch = 1;
    for (int p = 0; p < n_; ++p) stretch = std::max(stretch, up(form_.centre[p] / box[p].lo));
    return ((Interval(excess) * stretch + 1.0) * cutoff_).lo;
  }

  // The timing at which the bound is attained: a good guess at the best one in the box.
  void best_timing(std::vector<double>& h) const {
    for (int p = 0; p < n_; ++p) h[p] = timing(p, std::clamp(program_.point[p], -1.0, 1.0)).mid();
  }

  // Moves each side of the box in as far as the rows allow with no excess. False if nothing is left.
  bool contract(Box& box) {
    program_.box[n_] = 0.0;
    touched_.assign(2 * n_, false);
    for (int side = 0; side < 2 * n_; ++side) {
      for (int p = 0; p < n_; ++p) {  // a side that a feasible point lies on cannot move
        if (program_.point[p] < -0.999) touched_[2 * p] = true;
        if (program_.point[p] > 0.999) touched_[2 * p + 1] = true;
      }
      if (touched_[side]) continue;
      if (late()) break;
      const int p = side / 2;
      Interval& e = program_.box[p];
      if (side % 2 == 0) e.lo = std::max(e.lo, program_.minimum(p, 1));
      else e.hi = std::min(e.hi, -program_.minimum(p, -1));
      box[p] = intersection(box[p], {timing(p, e.lo).lo, timing(p, e.hi).hi});
      if (e.empty() || box[p].empty()) return false;
    }
    return true;
  }

 private:
  Interval timing(int p, double e) const { return Interval(form_.radius[p]) * e + form_.centre[p]; }

  // The form narrows the ranges and narrower ranges sharpen the form: alternate while that pays.
  bool narrow_ranges(const Box& box, int joint, Interval* range) {
    const Interval first = problem_.data[joint][problem_.acceleration(0)];
    const double largest = (first + plus_minus(cutoff_) * problem_.duration).magnitude();
    double gain = 1;
    for (int pass = 0; link(box, joint, range, largest); ++pass) {
      if (gain < 0.15 || pass == 10) return true;
      gain = 0;
      form_.enclose(joint, range, largest);
      for (int y = 0; y < problem_.unknowns(); ++y) {
        const double before = range[y].width();
        range[y] = intersection(range[y], form_.range(y));
        if (range[y].empty()) return false;
        gain = std::max(gain, 1 - range[y].width() / before);
      }
    }
    return false;
  }

  // Narrows the ranges by the limit on the jerk, and by the acceleration that neighbouring pieces share.
  bool link(const Box& box, int joint, Interval* range, double largest) const {
    for (int p = 0; p < n_; ++p) range[p] = intersection(range[p], plus_minus(up(cutoff_ * box[p].hi)));
    for (int end : {0, 1}) {
      const double direction = end ? -1 : 1;
      Interval a = problem_.data[joint][problem_.acceleration(end)] + range[end ? n_ - 1 : 0] * direction;
      for (int step = 1; step < n_ - 1; ++step) {
        const int p = end ? n_ - 1 - step : step;
        Interval &sum = range[problem_.sum(p)], change = range[p] * direction;
        sum = intersection(intersection(sum, a * 2.0 + change), plus_minus(2 * largest));
        if (sum.empty() || range[p].empty()) return false;
        a = intersection(a + change, (sum + change) * 0.5);
        if (a.empty()) return false;
      }
    }
    return !range[0].empty() && !range[n_ - 1].empty();
  }

  void add_jerk_rows(int joint, int p) {
    const Interval scale = Interval(1) / (Interval(cutoff_) * form_.centre[p]);
    const Interval change = form_.value[p];
    const double error = form_.error[p];
    double reach = cutoff_ * form_.radius[p];
    for (int q = 0; q < n_; ++q) reach += std::abs(form_.slope(p, q));
    for (double sign : {1.0, -1.0}) {
      Interval limit = Interval(1) - (change * sign - error) * scale;
      if (reach * scale.hi < limit.lo) continue;  // it holds throughout the box
      for (int q = 0; q < n_; ++q) {
        Interval entry = scale * (sign * form_.slope(p, q));
        if (q == p) entry = entry - Interval(form_.radius[p]) / form_.centre[p];
        set_entry(q, entry, limit);
      }
      row_[n_] = -1;
      program_.add(row_, limit.hi);
      origins_.push_back({joint, p});
    }
  }

  void add_duration_rows() {
    Interval spare = problem_.duration;
    for (double centre : form_.centre) spare = spare - centre;
    for (double sign : {1.0, -1.0}) {
      const double scale = sign * n_ / problem_.duration;
      Interval limit = spare * scale;
      for (int q = 0; q < n_; ++q) set_entry(q, Interval(form_.radius[q]) * scale, limit);
      row_[n_] = 0;
      program_.add(row_, limit.hi);
    }
  }

  // The programme holds plain numbers: what an entry loses in rounding loosens the row's limit.
  void set_entry(int q, Interval entry, Interval& limit) {
    row_[q] = entry.mid();
    limit.hi = up(limit.hi + up(entry.hi - entry.lo));
  }

  const Problem& problem_;
  int n_;
  int decisive_ = 0;  // the joint that last emptied a box is asked first
  double cutoff_ = 0;
  MeanValueForm form_;
  LinearProgram program_;
  std::vector<double> row_;
  std::vector<std::pair<int, int>> origins_;  // the joint and piece of each jerk row
  std::vector<bool> touched_;
};

}  // namespace sot::planning
