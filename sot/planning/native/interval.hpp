// Interval arithmetic with outward rounding, without touching the processor's rounding mode.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

namespace sot::planning {

// One operation errs by less than a unit in the last place, which |x| 2^-52 covers. The constant covers underflow,
// and is large enough that products of bounds stay clear of the slow subnormal numbers.
inline double up(double x) { return x + (std::abs(x) * 0x1p-52 + 0x1p-300); }
inline double down(double x) { return x - (std::abs(x) * 0x1p-52 + 0x1p-300); }

// Bounds are finite: the Python side limits the size of the data, and guesses are checked where they are made.
struct Interval {
  double lo = 0, hi = 0;

  Interval() = default;
  Interval(double point) : lo(point), hi(point) {}
  Interval(double lower, double upper) : lo(lower), hi(upper) {}

  double mid() const { return 0.5 * (lo + hi); }
  double width() const { return hi - lo; }                               // rounded: for heuristics
  double magnitude() const { return std::max(-lo, hi); }                 // the largest |x|
  double mignitude() const { return std::max(0.0, std::max(lo, -hi)); }  // the smallest |x|
  bool empty() const { return lo > hi; }
};

inline Interval operator-(Interval a) { return {-a.hi, -a.lo}; }
inline Interval operator+(Interval a, Interval b) { return {down(a.lo + b.lo), up(a.hi + b.hi)}; }
inline Interval operator-(Interval a, Interval b) { return a + -b; }
inline Interval& operator+=(Interval& a, Interval b) { return a = a + b; }

inline Interval operator*(Interval a, double b) {
  const double p = a.lo * b, q = a.hi * b;
  return {down(std::min(p, q)), up(std::max(p, q))};
}

inline Interval operator*(Interval a, Interval b) {
  const double p = a.lo * b.lo, q = a.lo * b.hi, r = a.hi * b.lo, s = a.hi * b.hi;
  return {down(std::min(std::min(p, q), std::min(r, s))), up(std::max(std::max(p, q), std::max(r, s)))};
}

// The divisor is positive: it is always a length of time.
inline Interval operator/(Interval a, Interval b) {
  return {down(a.lo / (a.lo < 0 ? b.lo : b.hi)), up(a.hi / (a.hi < 0 ? b.hi : b.lo))};
}

inline Interval intersection(Interval a, Interval b) { return {std::max(a.lo, b.lo), std::min(a.hi, b.hi)}; }
inline Interval plus_minus(double radius) { return {-radius, radius}; }

// A range for the duration of each piece of the spline.
using Box = std::vector<Interval>;

}  // namespace sot::planning
