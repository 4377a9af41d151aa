// Roof duality for quadratic pseudo-Boolean energies with int32 terms: the entry point for C++.
//
// Jeppesen et al., "Faster Multi-Object Segmentation using Parallel Quadratic Pseudo-Boolean
// Optimization", ICCV 2021. solver.hpp takes other cost types and states the method.
//
// Any int32 costs are allowed: sums are kept wide enough. The bound and the set of labelled
// variables depend on the terms alone; the labels' values never depend on the thread count.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "detail/monitor.hpp"
#include "qpbo/term.hpp"

namespace pqpbo::qpbo {

// Terms add up, and may come in any order; they are read fastest when grouped by block.
class Energy {
 public:
  using Cost = std::int32_t;

  // Adds `count` variables to a block, and returns the first.
  Node add_nodes(Node count, std::int64_t block = 0) {
    segments_.push_back({count, block});
    node_count_ += count;
    return node_count_ - count;
  }

  void add_unary(Node i, Cost e0, Cost e1) { terms_.push_back({i, i, e0, 0, 0, e1}); }

  void add_pairwise(Node i, Node j, Cost e00, Cost e01, Cost e10, Cost e11) {
    terms_.push_back({i, j, e00, e01, e10, e11});
  }

  Node node_count() const { return node_count_; }
  const std::vector<Segment>& segments() const { return segments_; }
  const std::vector<Term<Cost>>& terms() const { return terms_; }

 private:
  std::vector<Segment> segments_;
  std::vector<Term<Cost>> terms_;
  Node node_count_ = 0;
};

struct Options {
  // At most this many. Small energies are solved on the calling thread.
  int threads = 1;
  // Whether to label what is plain, and find the contested band, first. Turn it off if the energy
  // is such a band.
  bool bounds = true;
  // For tests: use 64-bit arc indices even where 32 bits would do.
  bool wide_indices = false;
  // The solve throws flow::TooLarge, a std::bad_alloc, rather than take more memory than this.
  std::size_t most_bytes = SIZE_MAX;
};

struct Solution {
  // Weak persistencies: 0, 1 or kUnlabeled. Writing them over any labelling never raises its
  // energy.
  std::vector<std::int8_t> labels;
  std::int64_t twice_lower_bound = 0;
};

// Advances `monitor` by 1 in all. Throws Cancelled, std::bad_alloc, std::invalid_argument for a
// variable out of range, and std::overflow_error if twice the bound does not fit in 64 bits.
Solution solve(const Energy& energy, const Options& options, Monitor& monitor);

}  // namespace pqpbo::qpbo
