// The minimum cut of a column graph, by push-relabel (Goldberg and Tarjan, JACM 1988) on implicit
// arcs. Nodes of one column share a short list of arc kinds; each node stores only its flows, and
// two bit masks that say which arcs into it and out of it have capacity left.
#pragma once

#include <cstdint>
#include <vector>

#include "columns/solve/graph.hpp"
#include "detail/monitor.hpp"

namespace pqpbo::columns {

// Reuse one solver for many graphs: it keeps its memory.
class ColumnFlow {
 public:
  // A node's masks have a bit for each arc: two within its column, and the rest for its links.
  static constexpr int kMostLinkArcs = 30;
  static constexpr int arcs_of_link(int weight) { return weight ? 3 : 2; }

  // Sets `heights` to the lowest minimiser between the feasible `low` and `high`.
  void solve(const Graph& graph, const Heights& low, const Heights& high, Heights& heights,
             const Monitor& monitor);

 private:
  struct Arc {
    std::int32_t to;        // Added to a node, gives the arc's head.
    std::int32_t capacity;  // Before any flow.
    std::int32_t reverse;   // The opposite arc's place in the head's list.
  };
  struct Node {
    std::int32_t excess;  // Negative where flow can still drain.
    std::uint32_t out, in;
    std::int32_t arcs;  // Where the column's arcs start.
  };

  void build(const Graph& graph, const Heights& low, const Heights& high);
  void settle(int first, int last);
  void push(int node, int slot, std::int32_t amount);
  void relabel_all();
  void discharge(int node);

  int slots_ = 0;
  std::int32_t unreached_ = 0;
  std::int64_t relabels_ = 0;
  std::vector<int> first_;  // Node first_[column] + step.
  std::vector<int> degree_;
  std::vector<Link> links_;  // Those with an end in the window.
  std::vector<Arc> arcs_;
  std::vector<Node> nodes_;
  std::vector<std::int32_t> flows_, labels_, queue_, active_, next_;
};

}  // namespace pqpbo::columns
