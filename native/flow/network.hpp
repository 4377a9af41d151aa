// A graph with its two max-flow solvers, solved region by region.
//
// Search trees are fastest on grids and after small changes, but have no useful worst case, so
// pseudoflow takes over when they stall. The choice counts steps, never time: the flow depends on
// the calls alone. Threads may work at once on regions that no edge joins.
#pragma once

#include <span>

#include "flow/graph.hpp"
#include "flow/head_start.hpp"
#include "flow/merging.hpp"
#include "flow/pseudoflow.hpp"
#include "flow/search_trees.hpp"

namespace pqpbo::flow {

enum class Method {
  kSearchTrees,
  kChainedTrees,  // Search trees that first grow from each node to the next in number.
  kPseudoflow,
};

template <class Graph>
class Network {
  using Cap = typename Graph::Cap;

 public:
  Graph graph;
  SearchTrees<Graph> trees;

  // The most memory that a graph and its solvers take.
  static std::size_t bytes(std::size_t nodes, std::size_t arcs) {
    return Graph::bytes(nodes, arcs) +
           nodes * (SearchTrees<Graph>::bytes_per_node() + Pseudoflow<Graph>::bytes_per_node());
  }

  // Makes room for the solvers. The graph has its own.
  void allocate(std::size_t nodes) {
    trees.allocate(nodes);
    pseudoflow_.allocate(nodes);
  }

  // Solves a region from its present residual graph, starting with the given method.
  void solve(std::span<const Range> region, Method method, Front<Cap>& front,
             const Monitor& monitor) {
    if (method == Method::kPseudoflow) pseudoflow_.solve(graph, region, front.flow, monitor);
    if (method == Method::kSearchTrees) {
      for (const Range range : region) settle_neighbours(graph.view(), range, front.flow, monitor);
    }
    trees.plant(graph.view(), region, method != Method::kSearchTrees, front, monitor);
    resume(region, front, monitor);
  }

  // Solves a region again after changes that the trees were told of, reusing them and the flow.
  void resume(std::span<const Range> region, Front<Cap>& front, const Monitor& monitor) {
    std::uint64_t arcs = 0;
    for (const Range range : region) arcs += graph.arc_count(range);
    if (trees.solve(graph.view(), front, kStepsPerArc * arcs, monitor)) return;
    solve(region, Method::kPseudoflow, front, monitor);
  }

  // In a solved region: kSource or kSink if a node is on that side of every minimum cut.
  Side side(Node node) const { return trees.side(node); }

  // Whether an edge between two solved regions would open an augmenting path.
  bool bridges(const Edge<Cap>& edge) const {
    const Side p = side(edge.p), q = side(edge.q);
    return (p == Side::kSource && q == Side::kSink && edge.forward != 0) ||
           (p == Side::kSink && q == Side::kSource && edge.backward != 0);
  }

  // Unites blocks that were solved alone, each with its own front. Advances the monitor by `share`.
  // join(interface, front) adds that interface's edges to the graph, and wakes the trees.
  template <class Join>
  void merge(std::span<const Range> blocks, std::span<Front<Cap>> fronts,
             const std::vector<Interface>& interfaces, int threads, Monitor& monitor, double share,
             Join&& join) {
    if (interfaces.empty()) return monitor.advance(share);
    const auto unite = [&](const Merge& merge, double part) {
      Front<Cap>& front = fronts[merge.blocks.front()];
      std::vector<Range> region;
      std::uint64_t nodes = 0, bridges = 0;
      for (const std::uint32_t block : merge.blocks) {
        nodes += blocks[block].end - blocks[block].begin;
        region.push_back(blocks[block]);
        front.clock = std::max(front.clock, fronts[block].clock);
      }
      for (const std::size_t interface : merge.interfaces) {
        join(interface, front);
        bridges += interfaces[interface].cost;
      }
      if (bridges * kNodesPerBridge > nodes) {
        solve(region, Method::kPseudoflow, front, monitor);
      } else {
        resume(region, front, monitor);
      }
      monitor.advance(share * part);
    };
    merge_blocks(static_cast<std::uint32_t>(blocks.size()), interfaces, threads, monitor, unite);
  }

 private:
  // The search trees' budget: trades time lost where they stall against needless restarts.
  static constexpr std::uint64_t kStepsPerArc = 8;
  // With fewer, a merge changes so much that pseudoflow is quicker than mending the trees.
  static constexpr std::uint64_t kNodesPerBridge = 10;

  Pseudoflow<Graph> pseudoflow_;
};

}  // namespace pqpbo::flow
