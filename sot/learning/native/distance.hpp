// The least signed distance between a moving segment and a box that is centred on the origin.
#pragma once

#include <algorithm>
#include <limits>

#include "state.hpp"

namespace learning {

inline double signed_distance(V3 p, V3 half) {
  const V3 d = V3{std::abs(p.x), std::abs(p.y), std::abs(p.z)} - half;
  const double deepest = std::max({d.x, d.y, d.z});
  return deepest < 0 ? deepest : length(V3{std::max(d.x, 0.0), std::max(d.y, 0.0), std::max(d.z, 0.0)});
}

// The signed distance to a convex set is convex, so a golden-section search finds its least value on a segment.
inline double segment_distance(V3 a, V3 b, V3 half) {
  constexpr double ratio = 0.6180339887498949;
  const V3 along = b - a;
  const auto at = [&](double s) { return signed_distance(a + s * along, half); };
  double low = 0, high = 1, left = 1 - ratio, right = ratio, at_left = at(left), at_right = at(right);
  for (const double span = length(along); (high - low) * span > 1e-9 && high - low > 1e-14;) {
    if (at_left < at_right) {
      high = right, right = left, at_right = at_left;
      at_left = at(left = high - ratio * (high - low));
    } else {
      low = left, left = right, at_left = at_right;
      at_right = at(right = low + ratio * (high - low));
    }
  }
  return std::min(at_left, at_right);
}

// Row k of `first` and of `second` holds the ends of the segment at step k.
inline double least_distance(Table first, Table second, Vector half_size) {
  require(first.shape(1) == 3 && second.shape(1) == 3 && first.shape(0) == second.shape(0) && half_size.size() == 3,
          "points have three coordinates");
  const V3 half = V3::at(half_size.data());
  const auto a = [&](size_t k) { return V3::at(first.data() + 3 * k); };
  const auto b = [&](size_t k) { return V3::at(second.data() + 3 * k); };
  double least = std::numeric_limits<double>::infinity();
  for (size_t stride : {64, 1}) {  // a coarse pass first, so that the fine one can skip nearly every step
    double known = 0;
    for (size_t k = 0, last = 0; k < first.shape(0); k += stride) {
      // The distance changes by no more than the ends have moved since it was last computed.
      if (k > 0 && known - std::max(length(a(k) - a(last)), length(b(k) - b(last))) >= least) continue;
      known = segment_distance(a(k), b(k), half), last = k;
      least = std::min(least, known);
    }
  }
  return least;
}

}  // namespace learning
