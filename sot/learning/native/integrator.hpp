// Records the state and takes one step of semi-implicit Euler.
#pragma once

#include <algorithm>

#include "state.hpp"

namespace learning {

class Integrator {
 public:
  // A row of `record` holds q, v, the torque and the position of each point.
  Integrator(Joints joints, Vector torque, Vector acceleration, std::vector<Point> points, Table record, double dt)
      : joints_(joints), torque_(torque), acceleration_(acceleration), points_(points), record_(record), dt_(dt) {
    const size_t n = joints.size();
    require(torque.size() == n && acceleration.size() == n, "the arrays do not fit the joints");
    require(record.shape(1) == joints.q.size() + 2 * n + 3 * points.size(), "the record has the wrong width");
  }

  // False once the motion has diverged: a speed is not finite, or would move its joint by over 1 rad or m a step.
  bool advance(size_t step) {
    require(step < record_.shape(0), "the record is full");
    double* row = record_.data() + step * record_.shape(1);
    for (const Vector* part : {&joints_.q, &joints_.v, &torque_}) row = std::copy_n(part->data(), part->size(), row);
    for (const Point& point : points_) point.position().store(row), row += 3;
    for (size_t j = 0; j < joints_.size(); ++j) {
      const double move = dt_ * (joints_.v.data()[j] += dt_ * acceleration_.data()[j]);
      if (!(std::abs(move) <= 1)) return false;
      joints_.move(j, move);
    }
    return true;
  }

 private:
  Joints joints_;
  Vector torque_, acceleration_;
  std::vector<Point> points_;
  Table record_;
  double dt_;
};

}  // namespace learning
