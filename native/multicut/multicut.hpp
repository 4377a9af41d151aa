// The minimum-cost multicut: clusters of a graph's nodes, any number of them, such that the edges
// between clusters cost least. It follows Abbas and Swoboda, "RAMA: A Rapid Multicut Algorithm on
// GPU" (CVPR 2022), as data-parallel steps on CPU threads, and adds a local search.
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "detail/monitor.hpp"

namespace pqpbo::multicut {

enum class Mode {
  primal,            // P: contraction alone. The bound is the sum of the repulsive costs.
  primal_dual,       // PD: messages before each contraction, on cycles of 5 edges and later 3.
  primal_dual_plus,  // PD+: always on cycles of 5 edges, and with a longer local search.
  dual,              // D: the bound alone. Every node is left on its own.
};

inline constexpr std::size_t kMostNodes = std::size_t{1} << 30, kMostEdges = std::size_t{1} << 29;

struct Solution {
  // Clusters are connected, and numbered from 0 in the order of their first nodes.
  std::vector<std::int32_t> labels;
  double energy = 0, lower_bound = 0;
};

// How much another back end must do for the paper's part of `solve`.
struct Plan {
  int separations = 0;    // Rounds of them on the whole graph, which give the bound.
  int later_longest = 0;  // The longest cycles on contracted graphs; 0 for none.
};

// What that back end found: a cluster below the node count for each node, and a lower bound in the
// units of the integer costs.
struct Start {
  std::span<const std::int32_t> labels;
  std::int64_t bound = 0;
};

// Edge k joins ends[2k] and ends[2k + 1], and positive costs attract. Parallel edges are summed and
// loops ignored. The result does not depend on `threads`. Throws std::invalid_argument for a node
// out of range, or costs whose absolute sum is not finite; std::bad_alloc; and Cancelled.
// With a `start`, only the local search is left to do.
Solution solve(std::size_t nodes, std::span<const std::int32_t> ends, std::span<const double> costs,
               Mode mode, int threads, Monitor& monitor, const std::optional<Start>& start = {});

// Takes the arguments of `solve`, and throws as it does. Writes to `whole` each cost as the integer
// that `solve` works on, and 0 for a loop.
Plan plan(std::size_t nodes, std::span<const std::int32_t> ends, std::span<const double> costs,
          Mode mode, int threads, Monitor& monitor, std::int64_t* whole);

}  // namespace pqpbo::multicut
