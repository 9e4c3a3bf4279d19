// Views of NumPy's and Pinocchio's memory, and the little linear algebra that a rollout needs.
#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>

#include <cmath>
#include <vector>

namespace learning {

namespace nb = nanobind;

using Vector = nb::ndarray<double, nb::ndim<1>, nb::c_contig>;
using Table = nb::ndarray<double, nb::ndim<2>, nb::c_contig>;
using Columns = nb::ndarray<double, nb::ndim<2>, nb::f_contig>;

inline void require(bool condition, const char* message) {
  if (!condition) throw nb::value_error(message);
}

struct V3 {
  double x, y, z;
  V3(double a, double b, double c) : x(a), y(b), z(c) {}
  explicit V3(const double* p) : x(p[0]), y(p[1]), z(p[2]) {}
  V3 operator+(V3 o) const { return {x + o.x, y + o.y, z + o.z}; }
  V3 operator-(V3 o) const { return {x - o.x, y - o.y, z - o.z}; }
  V3 operator*(double s) const { return {x * s, y * s, z * s}; }
  V3 cross(V3 o) const { return {y * o.z - z * o.y, z * o.x - x * o.z, x * o.y - y * o.x}; }
  double norm() const { return std::sqrt(x * x + y * y + z * z); }
  void store(double* p, size_t stride = 1) const { p[0] = x, p[stride] = y, p[2 * stride] = z; }
};

// A point fixed to a joint. The arrays are live views of the joint's placement in the world, and of its twist and
// its acceleration at zero joint acceleration, both in its own frame.
struct Point {
  Columns rotation;
  Vector translation, twist, drift, offset;

  V3 rotate(V3 p) const {
    const double* r = rotation.data();
    return V3(r) * p.x + V3(r + 3) * p.y + V3(r + 6) * p.z;
  }
  V3 position() const { return V3(translation.data()) + rotate(V3(offset.data())); }
  V3 local_velocity() const { return V3(twist.data()) + V3(twist.data() + 3).cross(V3(offset.data())); }
  V3 velocity() const { return rotate(local_velocity()); }
  // dJ/dt v: the classical acceleration at zero joint acceleration.
  V3 bias() const {
    const V3 spatial = V3(drift.data()) + V3(drift.data() + 3).cross(V3(offset.data()));
    return rotate(spatial + V3(twist.data() + 3).cross(local_velocity()));
  }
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
