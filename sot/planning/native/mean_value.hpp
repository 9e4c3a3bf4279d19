// A mean-value form of the unknowns, valid on a box of any width.
//
// With h = centre + radius * e and e in [-1, 1]^n, it proves for each unknown y that
//   |y - value - slope . e| <= error
// at every timing in the box whose unknowns lie in given ranges. The error is of second order as both shrink.
//
// The equations read F(h, x) = 0 and are linear in the operands x. So y = y + w . F(h, x) for any weights w, and w is
// chosen, in plain floating point, to cancel the unknowns at the centre. What remains is a sum over the operands of
// K(h) x, where each K is expanded in e with intervals, once for all joints.
#pragma once

#include "problem.hpp"

namespace sot::planning {

class MeanValueForm {
 public:
  std::vector<double> centre, radius;  // per piece
  std::vector<double> value, error;    // per unknown, for the joint last enclosed

  explicit MeanValueForm(const Problem& problem)
      : centre(problem.pieces), radius(problem.pieces), value(problem.unknowns()), error(problem.unknowns()),
        problem_(problem), n_(problem.pieces), size_(problem.unknowns()), slopes_(n_ * size_),
        weights_((n_ + 1) * size_), leftover_((n_ + 1) * size_), defect_(size_), columns_(problem.operands()) {
    for (int x = 0; x < problem.operands(); ++x) {
      Column& column = columns_[x];
      for (const Monomial& monomial : problem.monomials[x])
        for (int p : {monomial.first, monomial.second})
          if (p >= 0 && column.place(p) == int(column.pieces.size())) column.pieces.push_back(p);
      column.expansions.resize(problem.monomials[x].size());
      column.offset = column.slack = column.swing = value;
      column.linear.resize(column.pieces.size() * size_);
      column.needed = x < size_ || std::any_of(problem.data.begin(), problem.data.end(),
                                               [&](auto& joint) { return joint[x].magnitude() > 0; });
    }
  }

  double slope(int unknown, int piece) const { return slopes_[piece * size_ + unknown]; }

  Interval range(int unknown) const {
    double reach = error[unknown];
    for (int p = 0; p < n_; ++p) reach += std::abs(slope(unknown, p));
    return plus_minus(up(reach * (1 + rounding()))) + value[unknown];
  }

  // Prepares what all joints share. False if the weights are too large for safe arithmetic.
  bool set_box(const Box& box) {
    for (int p = 0; p < n_; ++p) {
      centre[p] = box[p].mid();
      radius[p] = (box[p] - centre[p]).magnitude();
    }
    for (int x = 0; x < problem_.operands(); ++x)
      for (size_t i = 0; i < columns_[x].expansions.size(); ++i)
        columns_[x].expansions[i] = expand(problem_.monomials[x][i], box);
    if (!choose_weights()) return false;
    std::fill(leftover_.begin(), leftover_.end(), Interval());
    for (int y = 0; y < size_; ++y) add_leftover(y, y, 1.0);
    for (int x = 0; x < problem_.operands(); ++x)
      if (columns_[x].needed)
        for (int y = 0; y < size_; ++y) combine(x, y);
    for (int y = 0; y < size_; ++y) {
      defect_[y] = 0;
      for (int i = 1; i < n_; ++i) defect_[y] = up(defect_[y] + leftover_[i * size_ + y].magnitude());
    }
    return true;
  }

  // Fills value, slope and error for one joint, whose accelerations are at most `largest` in size.
  void enclose(int joint, const Interval* ranges, double largest) {
    std::fill(value.begin(), value.end(), 0.0);
    std::fill(slopes_.begin(), slopes_.end(), 0.0);
    for (int y = 0; y < size_; ++y) error[y] = defect_[y] * largest;
    for (int x = 0; x < problem_.operands(); ++x) {
      const Column& column = columns_[x];
      if (!column.needed) continue;
      const Interval range = x < size_ ? ranges[x] : problem_.data[joint][x];
      const double middle = range.mid(), spread = (range - middle).magnitude();
      for (int y = 0; y < size_; ++y) value[y] += column.offset[y] * middle;
      for (int y = 0; y < size_; ++y) error[y] += column.slack[y] * std::abs(middle) + column.swing[y] * spread;
      for (size_t f = 0; f < column.pieces.size(); ++f) {
        double* slopes = &slopes_[column.pieces[f] * size_];
        for (int y = 0; y < size_; ++y) slopes[y] += column.linear[f * size_ + y] * middle;
      }
    }
    for (double& e : error) e = up(e * (1 + rounding()));
  }

  // Adds to `blame` each piece's part in the error of an unknown. It only guides bisection.
  void add_blame(int joint, const Interval* ranges, int y, double weight, std::vector<double>& blame) const {
    for (int x = 0; x < problem_.operands(); ++x) {
      const Column& column = columns_[x];
      const Interval range = x < size_ ? ranges[x] : problem_.data[joint][x];
      double total = 1e-300;
      for (size_t f = 0; f < column.pieces.size(); ++f) total += std::abs(column.linear[f * size_ + y]);
      const double part = column.slack[y] * std::abs(range.mid()) + column.swing[y] * 0.5 * range.width();
      for (size_t f = 0; f < column.pieces.size(); ++f)
        blame[column.pieces[f]] += weight * part * (std::abs(column.linear[f * size_ + y]) / total);
    }
  }

 private:
  // A monomial lies in  constant + linear[0] e[first] + linear[1] e[second] + remainder.
  struct Expansion {
    Interval constant, linear[2], remainder;
  };

  // What one operand x = middle +- spread adds to each unknown:
  //   (offset + linear . e) middle  +-  (slack |middle| + swing spread).
  struct Column {
    bool needed;
    std::vector<int> pieces;  // at most three
    std::vector<Expansion> expansions;
    std::vector<double> offset, linear, slack, swing;
    int place(int piece) const { return int(std::find(pieces.begin(), pieces.end(), piece) - pieces.begin()); }
  };

  // The sums made for every joint use plain floating point. Each errs by less than this share of its terms' sizes.
  double rounding() const { return (problem_.operands() + 4) * 0x1p-52; }

  Expansion expand(const Monomial& monomial, const Box& box) const {
    const int p = monomial.first, q = monomial.second;
    if (p < 0) return {1.0, {}, {}};
    const Interval c = centre[p], r = radius[p];
    if (q == Monomial::kInverse) {  // 1/(c + d) = 1/c - d/c^2 + d^2/(c^2 (c + d)), exactly
      const Interval slope = r / c / c;
      return {Interval(1) / c, {-slope, {}}, {0, (slope * r / box[p]).hi}};
    }
    if (q < 0) return {c, {r, {}}, {}};
    const double curvature = (r * radius[q]).hi;
    return {c * centre[q], {r * centre[q], c * radius[q]}, {p == q ? 0 : -curvature, curvature}};
  }

  // Solves the transposed tridiagonal system at the centre, for every unknown at once.
  bool choose_weights() {
    std::vector<std::array<double, 3>> matrix(n_ + 1);  // matrix[i][d]: of a[i] in equation i - 1 + d
    std::fill(weights_.begin(), weights_.end(), 0.0);
    for (int x = 0; x < size_; ++x) {
      const int p = problem_.piece_of(x);
      for (auto [i, sign] : {std::pair{p, problem_.sign_of(x)}, std::pair{p + 1, 1.0}}) {
        if (i == 0 || i == n_) continue;
        weights_[i * size_ + x] = -sign;
        for (size_t m = 0; m < columns_[x].expansions.size(); ++m)
          for (auto [equation, factor] : problem_.monomials[x][m].factors)
            matrix[i].at(equation - i + 1) += sign * factor * columns_[x].expansions[m].constant.mid();
      }
    }
    for (int i = 1; i < n_; ++i) {
      const double inverse = 1 / (matrix[i][1] - matrix[i][0] * matrix[i - 1][2]);
      matrix[i][2] *= inverse;
      double* w = &weights_[i * size_];
      for (int y = 0; y < size_; ++y) w[y] = (w[y] - matrix[i][0] * w[y - size_]) * inverse;
    }
    for (int i = n_ - 2; i > 0; --i)
      for (int y = 0; y < size_; ++y) weights_[i * size_ + y] -= matrix[i][2] * weights_[(i + 1) * size_ + y];
    return std::all_of(weights_.begin(), weights_.end(), [](double w) { return std::abs(w) < 1e80; });
  }

  // At the centre the unknowns cancel only up to rounding, and leave multiples of the two given accelerations.
  void add_leftover(int x, int y, Interval factor) {
    const int p = problem_.piece_of(x);
    leftover_[p * size_ + y] += problem_.sign_of(x) < 0 ? -factor : factor;
    leftover_[(p + 1) * size_ + y] += factor;
  }

  // Expands the K of operand x in unknown y.
  void combine(int x, int y) {
    Column& column = columns_[x];
    Interval constant, linear[3], remainder;
    for (size_t m = 0; m < column.expansions.size(); ++m) {
      const Monomial& monomial = problem_.monomials[x][m];
      const Expansion& expansion = column.expansions[m];
      Interval weight;
      for (auto [equation, factor] : monomial.factors) weight += Interval(weights_[equation * size_ + y]) * factor;
      constant += weight * expansion.constant;
      if (monomial.first >= 0) linear[column.place(monomial.first)] += weight * expansion.linear[0];
      if (monomial.second >= 0) linear[column.place(monomial.second)] += weight * expansion.linear[1];
      if (monomial.second != -1) remainder += weight * expansion.remainder;
    }
    if (x < size_) add_leftover(x, y, constant);
    else remainder += constant;
    if (x == problem_.acceleration(0)) remainder += leftover_[y];
    if (x == problem_.acceleration(1)) remainder += leftover_[n_ * size_ + y];

    column.offset[y] = remainder.mid();
    double slack = (remainder - remainder.mid()).magnitude(), swing = remainder.magnitude();
    for (size_t f = 0; f < column.pieces.size(); ++f) {
      column.linear[f * size_ + y] = linear[f].mid();
      slack = up(slack + up(linear[f].hi - linear[f].lo));
      swing = up(swing + linear[f].magnitude());
    }
    column.slack[y] = up(slack + up(swing * rounding()));
    column.swing[y] = swing;
  }

  const Problem& problem_;
  int n_, size_;
  std::vector<double> slopes_, weights_;
  std::vector<Interval> leftover_;
  std::vector<double> defect_;
  std::vector<Column> columns_;
};

}  // namespace sot::planning
