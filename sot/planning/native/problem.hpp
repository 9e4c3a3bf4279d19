// The data of one minimum-jerk problem. The equations come from equations.py, which explains them.
//
// Here they are rewritten in the change a[p+1] - a[p] and the sum a[p] + a[p+1] of each piece's accelerations,
// because a limit on the jerk bounds the change directly.
#pragma once

#include <array>

#include "interval.hpp"

namespace sot::planning {

// h[first] * h[second], where an index of -1 leaves its h out and kInverse divides by h[first].
struct Monomial {
  static constexpr int kInverse = -2;
  int first, second;
  std::vector<std::pair<int, double>> factors;  // (equation, factor); small multiples of 1/2, so sums are exact
};

struct Problem {
  using Rows = std::vector<std::vector<double>>;

  int pieces, joints;
  double duration, min_interval;
  std::vector<std::vector<Monomial>> monomials;  // per operand: the unknowns, then the data
  std::vector<std::vector<Interval>> data;       // per joint and operand, weighted

  // `ends` holds the first and last velocity, then the first and last acceleration.
  Problem(const std::vector<std::array<int, 5>>& terms, const Rows& knots, const Rows& ends,
          const std::vector<double>& weights, double duration, double min_interval)
      : pieces(int(knots.size()) + 1), joints(int(weights.size())), duration(duration), min_interval(min_interval),
        monomials(operands()), data(joints, std::vector<Interval>(operands())) {
    for (const auto& [equation, operand, p, second, factor] : terms) {
      const auto add = [&, equation = equation, p = p, second = second](int to, double share) {
        auto& list = monomials.at(to);
        const auto same = [&](const Monomial& m) { return m.first == p && m.second == second; };
        auto found = std::find_if(list.begin(), list.end(), same);
        if (found == list.end()) found = list.insert(found, {p, second, {}});
        if (found->factors.empty() || found->factors.back().first != equation) found->factors.push_back({equation, 0});
        found->factors.back().second += share;
      };
      if (operand > pieces) {
        add(velocity(0) + operand - pieces - 1, factor);
      } else if (p == 0 || p == pieces - 1) {  // an end piece has one acceleration given
        add(acceleration(p != 0), factor);
        if (0 < operand && operand < pieces) add(change(p), p == 0 ? factor : -factor);
      } else {
        add(sum(p), 0.5 * factor);
        add(change(p), operand == p ? -0.5 * factor : 0.5 * factor);
      }
    }
    for (int k = 0; k < joints; ++k) {
      for (int end : {0, 1}) {
        if (const double v = ends.at(end).at(k)) data[k][velocity(end)] = Interval(v) * weights[k];
        if (const double a = ends.at(2 + end).at(k)) data[k][acceleration(end)] = Interval(a) * weights[k];
      }
      for (int g = 0; g < gaps(); ++g) data[k][rise(g)] = (Interval(knots[g + 1].at(k)) - knots[g].at(k)) * weights[k];
    }
  }

  int gaps() const { return pieces - 2; }  // between waypoints
  int unknowns() const { return 2 * pieces - 2; }
  int operands() const { return rise(gaps()); }

  int change(int piece) const { return piece; }
  int sum(int inner_piece) const { return pieces + inner_piece - 1; }
  int acceleration(int end) const { return unknowns() + end; }
  int velocity(int end) const { return unknowns() + 2 + end; }
  int rise(int gap) const { return unknowns() + 4 + gap; }

  // An unknown is  a[piece + 1] + sign * a[piece].
  int piece_of(int unknown) const { return unknown < pieces ? unknown : unknown - pieces + 1; }
  double sign_of(int unknown) const { return unknown < pieces ? -1 : 1; }

  // Shrinks the box to the timings that add up to the duration. False if there are none.
  bool fit_duration(Box& box) const {
    Interval spare = duration;
    for (Interval h : box) spare = spare - h;
    if (spare.hi < 0 || spare.lo > 0) return false;
    for (Interval& h : box) h = intersection(h, {down(h.hi + spare.lo), up(h.lo + spare.hi)});
    return std::none_of(box.begin(), box.end(), [](Interval h) { return h.empty(); });
  }
};

}  // namespace sot::planning
