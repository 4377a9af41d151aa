// The submodular energy of one object: an ordered multi-column graph (Li, Wu, Chen and Sonka,
// "Optimal surface segmentation in volumetric images", TPAMI 2006), stored without its arcs.
//
// The energy of one height h[c] for each column is the sum of the costs of the nodes below each
// height, plus weight * |h[a] - h[b]| for each link. Heights are feasible if they keep every
// link's limits, and lie between the floor and the ceiling.
//
// With two surfaces, the outer one has the first half of the columns and the inner one the rest.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "columns/geometry/lattice.hpp"

namespace pqpbo::columns {

using Cost = std::int16_t;

// Asks that -fall <= h[a] - h[b] <= rise.
struct Link {
  int a, b;
  int rise, fall;
  int weight;

  bool operator==(const Link&) const = default;
};

// A column's costs are all negative below `gaining`, and none is from `losing` on.
struct Signs {
  Height gaining, losing;
};

struct Graph {
  int steps = 0;
  int surfaces = 1;
  bool ring = false;        // Each surface's edges join every column to the next, in one cycle.
  std::vector<Edge> edges;  // Of one surface.
  int jump = 1;             // Hard smoothness.
  int weight = 0;           // Soft smoothness.
  int min_wall = 0, max_wall = 0;
  std::vector<Link> other_links;  // Each with limits and a weight of its own. Not in a ring.
  std::vector<Cost> costs;        // [column * steps + step]

  // Both are feasible themselves, and the floor is at least 1.
  Heights floor, ceiling;

  bool operator==(const Graph&) const = default;

  int columns() const { return static_cast<int>(floor.size()); }
  int surface_columns() const { return columns() / surfaces; }
  const Cost* column(int index) const { return &costs[static_cast<std::size_t>(index) * steps]; }

  template <class Visit>
  void for_each_link(Visit&& visit) const {
    const int count = surface_columns();
    for (int first = 0; first < columns(); first += count) {
      for (const auto& [a, b] : edges) visit(Link{first + a, first + b, jump, jump, weight});
    }
    for (int a = 0; a + count < columns(); ++a) visit(Link{a, a + count, max_wall, -min_wall, 0});
    for (const Link& link : other_links) visit(link);
  }

  // A slope crosses so many times the edges that it would on a circle.
  double edges_crossed() const { return ring ? 1 : 1.9; }

  // Rounds each node's cost and the soft smoothness to integers, as finely as kHardest allows. The
  // limits must be set.
  void set_costs(std::span<const float> node_costs, double smoothness);

  std::vector<Signs> signs() const;

  std::int64_t energy(std::span<const Height> heights) const;

  // More than can be gained by breaking any hard constraint, so it can stand for infinity. It also
  // bounds every flow. Graphs keep it at most kHardest.
  std::int64_t hard_cost() const;
  static constexpr std::int64_t kHardest = std::int64_t{1} << 29;

  // Moves the heights up, or down, as little as it takes to keep every link's limits. Where
  // limits contradict each other, lowering ends with a negative height, and raising is not allowed.
  void raise_to_feasible(Heights& heights) const;
  void lower_to_feasible(Heights& heights) const;
};

// Calls the visitor for each term that a link puts on pairs of nodes, where either node lies in
// its column's window [low, high): implies(column, step, column, step) for a hard one, and
// differs(column, column, step, weight) for a soft one. `low` and `high` must be feasible, so
// that the hard terms left out always hold.
template <class Implies, class Differs>
void for_each_term(const Link& link, const Heights& low, const Heights& high, Implies&& implies,
                   Differs&& differs) {
  const auto limit = [&](int from, int to, int drop) {
    const int last = std::min<int>(high[from], high[to] + drop);
    for (int step = std::max<int>(low[from], low[to] + drop); step < last; ++step) {
      implies(from, step, to, step - drop);
    }
  };
  limit(link.a, link.b, link.rise);
  limit(link.b, link.a, link.fall);
  if (link.weight == 0) return;
  const int last = std::max(high[link.a], high[link.b]);
  for (int step = std::min(low[link.a], low[link.b]); step < last; ++step) {
    differs(link.a, link.b, step, link.weight);
  }
}

}  // namespace pqpbo::columns
