// Branch and bound over the timings (Piazzi and Visioli, 2000, Section IV). It proves that no timing has a jerk at or
// below a cutoff, which the caller keeps one tolerance under the best jerk known, and it stops to report any timing
// that beats that best.
#pragma once

#include <optional>

#include "differences.hpp"
#include "relaxation.hpp"

namespace sot::planning {

class Search {
 public:
  // `ranges` and `lower` hold for the timings in the box that meet the cutoff. The others no longer matter.
  struct Node {
    Box box;
    std::vector<Interval> ranges;
    double lower = 0;
    bool operator<(const Node& other) const { return lower > other.lower; }
  };

  long long boxes = 0;  // examined so far

  // Once the open boxes take up `bytes`, the search goes depth first, which needs no more.
  Search(Problem problem, size_t bytes)
      : problem_(std::move(problem)), differences_(problem_), relaxation_(problem_), point_form_(problem_),
        timing_(problem_.pieces) {
    open_.push_back(node(Box(problem_.pieces, {problem_.min_interval, problem_.duration})));
    capacity_ = bytes / (sizeof(Node) + sizeof(Interval) * (open_[0].box.size() + open_[0].ranges.size()));
  }
  Search(const Search&) = delete;

  Node node(Box box) const {
    return {std::move(box), std::vector<Interval>(problem_.joints * problem_.unknowns(), plus_minus(1e200))};
  }

  bool finished() const { return open_.empty() && dive_.empty(); }

  // No timing has a smaller jerk than this.
  double lower() const {
    double lower = std::min(cutoff_, unresolved_);
    if (!open_.empty()) lower = std::min(lower, open_.front().lower);
    for (const Node& node : dive_) lower = std::min(lower, node.lower);
    return std::max(lower, 0.0);
  }

  // Works for about `seconds`, or until it meets a timing whose jerk is below `best`, which it returns.
  std::optional<std::vector<double>> run(double cutoff, double best, double seconds) {
    const auto end = Clock::now() + std::chrono::duration_cast<Clock::duration>(std::chrono::duration<double>(seconds));
    relaxation_.set_deadline(end + std::chrono::milliseconds(250));
    cutoff_ = std::min(cutoff_, cutoff);
    while (!finished()) {
      Node node = take();
      if (node.lower >= cutoff_) continue;
      ++boxes;
      if (narrow(node, cutoff_)) {
        bisect(std::move(node));
        if (estimate_jerk(timing_) < best) return timing_;
      }
      if (Clock::now() >= end) break;
    }
    return std::nullopt;
  }

  // Shrinks a box and raises its bound for as long as that pays. False if no timing in it meets the cutoff.
  bool narrow(Node& node, double cutoff) {
    Box& box = node.box;
    if (!problem_.fit_duration(box)) return false;
    for (;;) {
      const double before = log_volume(box);
      node.lower = std::max(node.lower, differences_.contract(box, cutoff));
      if (node.lower > cutoff || !problem_.fit_duration(box)) return false;
      if (!relaxation_.build(box, node.ranges, cutoff)) return false;
      node.lower = std::max(node.lower, relaxation_.bound(box, node.ranges));
      if (node.lower > cutoff) return false;
      relaxation_.best_timing(timing_);
      if (!relaxation_.contract(box) || !problem_.fit_duration(box)) return false;
      if (!(log_volume(box) < before - std::log(2.0)) || relaxation_.late()) return true;
    }
  }

 private:
  static constexpr double kNarrowest = 1e-12;  // relative width

  static double log_volume(const Box& box) {
    double sum = 0;
    for (Interval h : box) sum += std::log(h.width() / h.hi + kNarrowest);
    return sum;
  }

  // The form on a box that is one point. It proves nothing: the caller checks what it is handed.
  double estimate_jerk(const std::vector<double>& h) {
    const double total = std::accumulate(h.begin(), h.end(), 0.0);
    if (!(std::abs(total / problem_.duration - 1) < 1e-9) || !point_form_.set_box(Box(h.begin(), h.end())))
      return INFINITY;
    const std::vector<Interval> unused(problem_.unknowns());
    double largest = 0;
    for (int k = 0; k < problem_.joints; ++k) {
      point_form_.enclose(k, unused.data(), 0);
      for (int p = 0; p < problem_.pieces; ++p) largest = std::max(largest, std::abs(point_form_.value[p]) / h[p]);
    }
    return largest;
  }

  // Splits the piece that is wide and blurs the bound. Width always counts, so every piece is split in the end.
  void bisect(Node node) {
    const std::vector<double>& blame = relaxation_.blame;
    const double least = 0.01 * *std::max_element(blame.begin(), blame.end()) + 1e-100;
    int chosen = -1;
    double highest = 0;
    for (int p = 0; p < problem_.pieces; ++p) {
      const double width = std::log(node.box[p].hi / node.box[p].lo);
      const double score = (blame[p] + least) * width * width * node.box[p].hi;
      if (width > kNarrowest && score > highest) highest = score, chosen = p;
    }
    if (chosen < 0) {
      unresolved_ = std::min(unresolved_, node.lower);
      return;
    }
    Node other = node;
    const Interval h = node.box[chosen];
    node.box[chosen].hi = other.box[chosen].lo = 0.5 * (std::sqrt(h.lo * h.hi) + h.mid());
    put(std::move(node));
    put(std::move(other));
  }

  void put(Node node) {
    if (open_.size() >= capacity_) return dive_.push_back(std::move(node));
    open_.push_back(std::move(node));
    std::push_heap(open_.begin(), open_.end());
  }

  // The lowest bound first, so that the overall bound rises as fast as it can.
  Node take() {
    if (dive_.empty()) std::pop_heap(open_.begin(), open_.end());
    std::vector<Node>& from = dive_.empty() ? open_ : dive_;
    Node node = std::move(from.back());
    from.pop_back();
    return node;
  }

  Problem problem_;
  Differences differences_;
  Relaxation relaxation_;
  MeanValueForm point_form_;
  std::vector<double> timing_;  // the most promising one in the box last narrowed
  std::vector<Node> open_, dive_;
  size_t capacity_;
  double cutoff_ = INFINITY;
  double unresolved_ = INFINITY;  // the least bound among boxes too narrow to split
};

}  // namespace sot::planning
