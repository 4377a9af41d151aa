// The strongly connected components of a solved graph's free nodes. They describe all its minimum
// cuts: Picard and Queyranne, "On the Structure of All Minimum Cuts in a Network", 1980.
#pragma once

#include <vector>

#include "flow/network.hpp"

namespace pqpbo::flow {

// Tarjan's search, without recursion. Searches in regions that no edge joins may share `ranks`.
template <class Cap, class Index>
class Components {
 public:
  // `ranks` must start at 0 for each node. Once a free node is visited, it shares its rank with its
  // component alone, and no residual path from it leads to a free node of lower rank.
  Components(const Network<Graph<Cap, Index>>& network, Node* ranks, const Monitor& monitor)
      : network_(network), ranks_(ranks), monitor_(monitor) {}

  // Ranks all the free nodes that a node reaches.
  void visit(Node start) {
    if (network_.side(start) != Side::kFree || ranks_[start] != 0) return;
    enter(start);
    while (!path_.empty()) {
      monitor_.check();
      if (!descend()) leave();
    }
  }

  // Instead of visit(): gives a side to a free node, and to all that must then have it too. A node
  // keeps the first side that it is given, but passes on both.
  void claim(Node start, Side side) {
    const auto mark = static_cast<Node>(side);
    const auto take = [&](Node node) {
      if (network_.side(node) != Side::kFree || (ranks_[node] & mark)) return;
      ranks_[node] |= ranks_[node] ? mark : mark | mark << 2;
      open_.push_back(node);
    };
    const auto& graph = network_.graph;
    for (take(start); !open_.empty();) {
      monitor_.check();
      const auto vertex = graph.nodes[open_.back()];
      open_.pop_back();
      for (Index index = vertex.first; index < vertex.end; ++index) {
        const auto& arc = graph.arcs[index];
        if ((side == Side::kSource ? arc : graph.arcs[arc.sister]).residual != 0) take(arc.head);
      }
    }
  }

  Side claimed(Node node) const { return static_cast<Side>(ranks_[node] >> 2); }

 private:
  struct Step {
    Node node, order;
    Index arc;
  };

  void enter(Node node) {
    open_.push_back(node);
    ranks_[node] = static_cast<Node>(open_.size());
    path_.push_back({node, ranks_[node], network_.graph.nodes[node].first});
  }

  bool descend() {
    Step& step = path_.back();
    for (; step.arc < network_.graph.nodes[step.node].end; ++step.arc) {
      const auto& arc = network_.graph.arcs[step.arc];
      if (arc.residual == 0 || network_.side(arc.head) != Side::kFree) continue;
      if (ranks_[arc.head] == 0) {
        enter(arc.head);
        return true;
      }
      ranks_[step.node] = std::min(ranks_[step.node], ranks_[arc.head]);
    }
    return false;
  }

  void leave() {
    const Step step = path_.back();
    path_.pop_back();
    if (ranks_[step.node] != step.order) return;
    for (; open_.size() >= step.order; open_.pop_back()) ranks_[open_.back()] = next_rank_;
    --next_rank_;
  }

  const Network<Graph<Cap, Index>>& network_;
  Node* ranks_;  // For an open node, the earliest open one that it reaches.
  const Monitor& monitor_;
  std::vector<Step> path_;
  std::vector<Node> open_;
  Node next_rank_ = kNoNode;  // Counts down, so it stays above every open node's.
};

}  // namespace pqpbo::flow
