// Regularised per-task torques and their blend: Sections II-A and II-B of Modugno et al. (2016).
#pragma once

#include <algorithm>
#include <optional>

#include "state.hpp"

namespace learning {

struct Task {
  std::optional<Point> point;  // none for a posture
  std::vector<size_t> joints;  // those that carry the point, or those of the posture
  std::vector<double> goal;
  double stiffness, damping, regularization;
  int metric;  // N = M^-metric
};

class Blend {
 public:
  Blend(Joints joints, Columns mass, Vector bias, Columns jacobian, Vector torque, std::vector<Task> tasks)
      : joints_(joints), mass_(mass), bias_(bias), jacobian_(jacobian), torque_(torque), tasks_(tasks),
        n_(joints.size()) {
    require(mass.size() == n_ * n_ && bias.size() == n_ && jacobian.size() == 6 * n_ && torque.size() == n_,
            "the arrays do not fit the joints");
    for (const Task& task : tasks_) {
      require(task.joints.size() <= n_ && task.goal.size() == (task.point ? 3 : task.joints.size()),
              "a goal does not fit its task");
      for (size_t j : task.joints) require(j < n_, "no such joint");
    }
    const size_t rows = std::max<size_t>(n_, 3);
    for (auto* work : {&cholesky_, &a_, &mobility_, &gram_}) work->resize(rows * rows);
    for (auto* work : {&b_, &sum_, &fall_}) work->resize(rows);
  }

  void set_weights(Table weights) {
    require(weights.shape(1) == tasks_.size(), "one weight is needed for each task");
    weights_ = weights;
  }

  // Equation 1, with row `step` of the weights.
  void command(size_t step) {
    require(weights_.is_valid() && step < weights_.shape(0), "no weights for this step");
    std::copy_n(mass_.data(), n_ * n_, cholesky_.data());
    factor(cholesky_.data(), n_);
    std::copy_n(bias_.data(), n_, fall_.data());
    solve(cholesky_.data(), fall_.data(), n_);
    std::fill_n(torque_.data(), n_, 0.0);
    const double* weight = weights_.data() + step * tasks_.size();
    for (const Task& task : tasks_) add(task, task.point ? reach(task) : hold(task), *weight++);
  }

 private:
  // Each writes the task as A q'' = b, and returns the number of rows.
  size_t reach(const Task& task) {
    const Point& point = *task.point;
    const V3 p = point.position();
    std::fill_n(a_.data(), 3 * n_, 0.0);
    for (size_t j : task.joints) {
      const double* column = jacobian_.data() + 6 * j;
      (V3::at(column) + cross(V3::at(column + 3), p)).store(&a_[j], n_);
    }
    const V3 error = V3::at(task.goal.data()) - p;
    (task.stiffness * error - task.damping * point.velocity() - point.bias()).store(b_.data());
    return 3;
  }

  size_t hold(const Task& task) {
    const size_t m = task.joints.size();
    std::fill_n(a_.data(), m * n_, 0.0);
    for (size_t i = 0; i < m; ++i) {
      const size_t j = task.joints[i];
      double error = task.goal[i] - joints_.angle(j);
      if (joints_.continuous[j]) error = std::remainder(error, 2 * M_PI);
      a_[i * n_ + j] = 1;
      b_[i] = task.stiffness * error - task.damping * joints_.v.data()[j];
    }
    return m;
  }

  // u += weight N^-1 B' y, where (regularization I + B N^-1 B') y = b + B f and B = A M^-1 is the mobility.
  // For N = I, M^-1 and M^-2, N^-1 B' is B', A' and M A', and B N^-1 B' is B B', B A' and A A'.
  void add(const Task& task, size_t m, double weight) {
    if (task.metric < 2) {
      std::copy_n(a_.data(), m * n_, mobility_.data());
      for (size_t i = 0; i < m; ++i) solve(cholesky_.data(), &mobility_[i * n_], n_);
    }
    const double* left = (task.metric < 2 ? mobility_ : a_).data();
    const double* right = (task.metric < 1 ? mobility_ : a_).data();
    for (size_t i = 0; i < m; ++i) {
      for (size_t j = 0; j <= i; ++j) gram_[i * m + j] = dot(left + i * n_, right + j * n_, n_);
      gram_[i * m + i] += task.regularization;
      b_[i] += dot(&a_[i * n_], fall_.data(), n_);
    }
    factor(gram_.data(), m);
    solve(gram_.data(), b_.data(), m);
    std::fill(sum_.begin(), sum_.end(), 0.0);
    for (size_t i = 0; i < m; ++i)
      for (size_t j = 0; j < n_; ++j) sum_[j] += weight * b_[i] * right[i * n_ + j];
    for (size_t j = 0; j < n_; ++j)
      torque_.data()[j] += task.metric < 2 ? sum_[j] : dot(mass_.data() + j * n_, sum_.data(), n_);
  }

  Joints joints_;
  Columns mass_;
  Vector bias_;
  Columns jacobian_;
  Vector torque_;
  std::vector<Task> tasks_;
  size_t n_;
  Table weights_;
  std::vector<double> cholesky_, a_, mobility_, gram_, b_, sum_;
  std::vector<double> fall_;  // M^-1 f
};

}  // namespace learning
