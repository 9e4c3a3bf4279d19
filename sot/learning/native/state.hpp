// Views of NumPy's and Pinocchio's memory, and the little linear algebra that a rollout needs.
#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>

#include <cmath>
#include <vector>

#include "model/native/geometry.hpp"

namespace learning {

namespace nb = nanobind;

using V3 = sot::Vector;
using Vector = nb::ndarray<double, nb::ndim<1>, nb::c_contig>;
using Table = nb::ndarray<double, nb::ndim<2>, nb::c_contig>;
using Columns = nb::ndarray<double, nb::ndim<2>, nb::f_contig>;

inline void require(bool condition, const char* message) {
  if (!condition) throw nb::value_error(message);
}

// A point fixed to a joint. The arrays are live views of the joint's placement in the world, and of its twist and
// its acceleration at zero joint acceleration, both in its own frame.
struct Point {
  Columns rotation;
  Vector translation, twist, drift, offset;

  V3 rotate(V3 p) const { return sot::Matrix::columns_at(rotation.data()) * p; }
  V3 position() const { return V3::at(translation.data()) + rotate(V3::at(offset.data())); }
  // The linear part of a spatial motion of the joint, at the point.
  V3 moved(const double* motion) const { return V3::at(motion) + cross(V3::at(motion + 3), V3::at(offset.data())); }
  V3 velocity() const { return rotate(moved(twist.data())); }
  // dJ/dt v: the classical acceleration at zero joint acceleration.
  V3 bias() const { return rotate(moved(drift.data()) + cross(V3::at(twist.data() + 3), moved(twist.data()))); }
};

// Joints of one degree of freedom. A continuous joint takes two entries of q: the cosine and the sine.
struct Joints {
  Vector q, v;
  std::vector<size_t> index;
  std::vector<bool> continuous;

  size_t size() const { return index.size(); }
  double angle(size_t j) const {
    const double* p = q.data() + index[j];
    return continuous[j] ? std::atan2(p[1], p[0]) : p[0];
  }
  void move(size_t j, double step) {
    double* p = q.data() + index[j];
    const double next = angle(j) + step;
    if (continuous[j])
      p[0] = std::cos(next), p[1] = std::sin(next);
    else
      p[0] = next;
  }
};

inline double dot(const double* a, const double* b, size_t n) {
  double sum = 0;
  for (size_t i = 0; i < n; ++i) sum += a[i] * b[i];
  return sum;
}

// Cholesky in place, on the lower triangle of a row-major matrix. The diagonal is left inverted.
// A matrix that is not positive definite gives NaN, which ends the rollout as diverged.
inline void factor(double* a, size_t n) {
  for (size_t i = 0; i < n; ++i) {
    double* row = a + i * n;
    for (size_t j = 0; j < i; ++j) row[j] = (row[j] - dot(row, a + j * n, j)) * a[j * n + j];
    row[i] = 1 / std::sqrt(row[i] - dot(row, row, i));
  }
}

inline void solve(const double* l, double* x, size_t n) {
  for (size_t i = 0; i < n; ++i) x[i] = (x[i] - dot(l + i * n, x, i)) * l[i * n + i];
  for (size_t i = n; i-- > 0;) {
    const double xi = x[i] *= l[i * n + i];
    for (size_t j = 0; j < i; ++j) x[j] -= l[i * n + j] * xi;
  }
}

}  // namespace learning
