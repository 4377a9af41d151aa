// A max-flow problem that is solved, changed and solved again.
//
// The first solve closes the seams between blocks, solves the blocks in parallel and merges them.
// Later ones go on from the flow and the search trees, on one thread, unless much has changed. A
// solve that throws leaves a valid flow, and the next goes on from that.
#pragma once

#include <map>
#include <vector>

#include "detail/parallel.hpp"
#include "flow/network.hpp"

namespace pqpbo::flow {

// An edge between two blocks. Its arc at p is first(p) + slot.
struct Seam {
  Node p, q;
  std::uint32_t slot;
};

using SeamsByBlocks = std::map<std::pair<std::uint32_t, std::uint32_t>, std::vector<Seam>>;

// Adds an edge's capacities to those of a pair of arcs, unless their sum would not fit in a Cap.
template <class Cap>
bool add_if_it_fits(Cap& residual, Cap& reverse, const Edge<Cap>& edge) {
  const Cap room = std::numeric_limits<Cap>::max() - residual - reverse;
  if (room < edge.forward + edge.backward) return false;
  residual += edge.forward;
  reverse += edge.backward;
  return true;
}

template <class Graph>
class Dynamic {
 public:
  using Cap = typename Graph::Cap;
  using Index = typename Graph::Index;

  Network<Graph> network;
  std::vector<Range> blocks;  // Consecutive, and covering every node.

  Sum<Cap>& flow() { return front_.flow; }

  // Adds all of them, or else throws and adds none.
  void add_interfaces(SeamsByBlocks found) {
    const std::size_t total = interfaces_.size() + found.size();
    if (total > interfaces_.capacity()) interfaces_.reserve(2 * total);
    for (auto& [pair, seams] : found)
      interfaces_.push_back({pair.first, pair.second, std::move(seams)});
  }

  // Drops the trees if so many changes are to come that solving in parallel would be quicker.
  void expect_changes(std::size_t count) {
    if (planted_ && count > blocks.back().end / kNodesPerChange) forget_trees();
  }

  void forget_trees() { planted_ = false; }
  bool planted() const { return planted_; }

  void add_terminal_edges(Node node, Sum<Cap> source, Sum<Cap> sink) {
    const auto graph = network.graph.view();
    Sum<Cap>& excess = graph.excess(node);
    source += std::max(excess, Sum<Cap>{0});
    sink += std::max(-excess, Sum<Cap>{0});
    front_.flow += std::min(source, sink);
    excess = source - sink;
    if (!planted_) return;
    try {
      network.trees.reroot(graph, node, front_);
    } catch (const std::bad_alloc&) {
      forget_trees();
    }
  }

  // Returns false, and adds nothing, if the capacities would not fit.
  bool widen(Node node, Index arc, Cap forward, Cap backward) {
    const auto graph = network.graph.view();
    const Edge<Cap> edge{node, graph.head(node, arc), forward, backward};
    if (!add_if_it_fits(graph.residual(node, arc), graph.reverse(node, arc), edge)) return false;
    wake(edge.p, edge.q);
    return true;
  }

  // Takes note of a new or wider edge.
  void wake(Node p, Node q) {
    if (planted_) network.trees.wake(p, q, front_);
  }

  // Advances the monitor by `share`.
  void solve(int threads, Monitor& monitor, double share) {
    if (std::exchange(planted_, false)) {
      network.resume(blocks, front_, monitor);
      monitor.advance(share);
    } else {
      std::vector<Front<Cap>> fronts(blocks.size());
      set_open(false);
      try {
        solve_blocks(fronts, threads, monitor, share);
      } catch (...) {
        set_open(true);
        gather(fronts);
        throw;
      }
      gather(fronts);
    }
    planted_ = true;
  }

 private:
  // Trades the cost of planting trees again against that of mending them on one thread.
  static constexpr Node kNodesPerChange = 4;
  // The share of the progress that solving the blocks alone stands for.
  static constexpr double kBlocksShare = 0.7;

  struct Seams {
    std::uint32_t a, b;
    std::vector<Seam> edges;
  };

  Index arc_of(const Seam& seam) { return network.graph.view().first(seam.p) + seam.slot; }

  void set_open(bool open) {
    for (const Seams& interface : interfaces_) {
      for (const Seam& seam : interface.edges)
        network.graph.set_open(seam.p, seam.q, arc_of(seam), open);
    }
  }

  void solve_blocks(std::vector<Front<Cap>>& fronts, int threads, Monitor& monitor, double share) {
    parallel_for(blocks.size(), threads, monitor, [&](std::size_t block) {
      network.solve({&blocks[block], 1}, Method::kSearchTrees, fronts[block], monitor);
      monitor.advance(share * kBlocksShare / static_cast<double>(blocks.size()));
    });
    const auto graph = network.graph.view();
    std::vector<Interface> costs;
    for (const Seams& interface : interfaces_) {
      Interface& one = costs.emplace_back(Interface{interface.a, interface.b, 0});
      sweep(interface.edges, monitor, [&](const Seam& seam) {
        const Index arc = arc_of(seam);
        one.cost += network.bridges({seam.p, seam.q, graph.residual(seam.p, arc),
                                     graph.residual(seam.q, graph.sister(arc))});
      });
    }
    network.merge(blocks, fronts, costs, threads, monitor, share * (1 - kBlocksShare),
                  [&](std::size_t index, Front<Cap>& front) {
                    sweep(interfaces_[index].edges, monitor, [&](const Seam& seam) {
                      network.graph.set_open(seam.p, seam.q, arc_of(seam), true);
                      network.trees.wake(seam.p, seam.q, front);
                    });
                  });
  }

  void gather(const std::vector<Front<Cap>>& fronts) {
    front_ = {.flow = front_.flow, .orphans = {}};
    for (const Front<Cap>& front : fronts) {
      front_.flow += front.flow;
      front_.clock = std::max(front_.clock, front.clock);
    }
  }

  std::vector<Seams> interfaces_;
  Front<Cap> front_;
  bool planted_ = false;
};

}  // namespace pqpbo::flow
