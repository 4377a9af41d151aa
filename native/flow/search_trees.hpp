// Max-flow by augmenting paths between two kinds of search tree, which outlive each solve.
//
// Boykov and Kolmogorov, "An Experimental Comparison of Min-Cut/Max-Flow Algorithms for Energy
// Minimization in Vision", TPAMI 2004. Kohli and Torr, "Dynamic Graph Cuts for Efficient Inference
// in Markov Random Fields", TPAMI 2007.
//
// Roots are the nodes with an excess or a deficit. A tree node that is not active has every
// neighbour that it could grow to on its own side. So when none is active, the source side is all
// that an excess reaches, and the sink side is all that reaches a deficit.
#pragma once

#include <span>
#include <vector>

#include "flow/graph.hpp"

namespace pqpbo::flow {

enum class Side : std::uint8_t { kFree, kSource, kSink };

// The state of the search in one region of the graph.
// Threads write to neighbouring fronts, so each has its own cache line.
template <class Cap>
struct alignas(64) Front {
  Node first = kNoNode, last = kNoNode;  // The queue of active nodes.
  std::uint32_t clock = 0;               // No stamp in the region is later.
  Sum<Cap> flow = 0;                     // What the deficits have absorbed.
  std::vector<Node> orphans;
};

template <class Graph>
class SearchTrees {
  using Cap = typename Graph::Cap;
  using Index = typename Graph::Index;
  using View = typename Graph::View;

 public:
  static constexpr std::size_t bytes_per_node() { return sizeof(Side) + sizeof(Link); }

  void allocate(std::size_t nodes) {
    sides_.allocate(nodes);
    links_.allocate(nodes);
  }

  Side side(Node node) const { return sides_[node]; }

  // Starts the trees of a region afresh. With `chains` they first grow from each node to the next
  // in number, which is far quicker than a search.
  void plant(const View graph, std::span<const Range> region, bool chains, Front<Cap>& front,
             const Monitor& monitor) {
    front = {.flow = front.flow, .orphans = {}};
    for (const Range range : region) {
      sweep(range.begin, range.end, monitor, [&](Node node) {
        sides_[node] = side_of(graph.excess(node));
        links_[node] = {node, kNoNode, 0, 0, 0};
        if (chains && node > range.begin) extend(graph, node - 1, node);
      });
      sweep(range.begin + 1, chains ? range.end : 0, monitor, [&](Node step) {
        const Node node = range.end - (step - range.begin);
        extend(graph, node, node - 1);
      });
    }
    for (const Range range : region) {
      sweep(range.begin, range.end, monitor,
            [&](Node node) { activate_if_bordering(graph, node, front); });
    }
  }

  // Takes note of a new or wider edge.
  void wake(Node p, Node q, Front<Cap>& front) {
    if (sides_[p] == sides_[q]) return;
    if (sides_[p] != Side::kFree) activate(p, front);
    if (sides_[q] != Side::kFree) activate(q, front);
  }

  // Takes note of a changed excess.
  void reroot(const View graph, Node node, Front<Cap>& front) {
    const Side was = sides_[node], side = side_of(graph.excess(node));
    const auto cut_off = [&](Node orphan) {
      links_[orphan].parent = kNoNode;
      front.orphans.push_back(orphan);
    };
    if (side == Side::kFree) {
      if (was != Side::kFree && links_[node].parent == node) cut_off(node);
      return;
    }
    sides_[node] = side;
    links_[node] = {node, links_[node].next, 0, 0, 0};
    if (side == was) return;
    activate(node, front);
    if (was == Side::kFree) return;
    for (Index arc = graph.first(node); arc < graph.end(node); ++arc) {
      const Node head = graph.head(node, arc);
      if (sides_[head] != was) continue;
      activate(head, front);
      if (links_[head].parent == node) cut_off(head);
    }
  }

  // Takes note that a node's arcs now start further on.
  void shift_arcs(Node node, Index distance) { links_[node].arc += distance; }

  // Returns whether the region was solved in about `budget` steps. If not, or if it throws, the
  // flow is still valid but the trees must be planted again.
  bool solve(const View graph, Front<Cap>& front, std::uint64_t budget, const Monitor& monitor) {
    Search search{*this, graph, sides_.data(), links_.data(), front, std::move(front), monitor};
    return search.run(budget);
  }

 private:
  struct Link {
    Node parent;                 // Itself for a root, kNoNode for an orphan.
    Node next;                   // In the queue: itself for the last, kNoNode if not active.
    Index arc;                   // To the parent.
    std::uint32_t stamp, depth;  // The depth was right at the time of the stamp.
  };

  static Side side_of(Sum<Cap> excess) {
    return static_cast<Side>((excess > 0) + 2 * (excess < 0));
  }

  void activate(Node node, Front<Cap>& front) {
    if (links_[node].next != kNoNode) return;
    links_[node].next = node;
    (front.first == kNoNode ? front.first : links_[front.last].next) = node;
    front.last = node;
  }

  void activate_if_bordering(const View graph, Node node, Front<Cap>& front) {
    const Side side = sides_[node];
    if (side == Side::kFree) return;
    bool borders = false;
    for (Index arc = graph.first(node), end = graph.end(node); arc < end; ++arc) {
      borders |= sides_[graph.head(node, arc)] != side;
    }
    if (borders) activate(node, front);
  }

  // Hangs a node from another, if it is free and an arc allows it.
  void extend(const View graph, Node parent, Node node) {
    const Side side = sides_[parent];
    if (sides_[node] != Side::kFree || side == Side::kFree) return;
    const Index arc = find_arc(graph, node, parent);
    if (arc == graph.end(node)) return;
    if ((side == Side::kSource ? graph.reverse(node, arc) : graph.residual(node, arc)) == 0) return;
    sides_[node] = side;
    links_[node] = {parent, kNoNode, arc, 0, links_[parent].depth + 1};
  }

  struct Search {
    SearchTrees& trees;
    const View graph;
    Side* const sides;
    Link* const links;
    Front<Cap>& home;
    Front<Cap> front;  // A copy, which the compiler can keep in registers.
    const Monitor& monitor;
    std::uint64_t steps = 0;

    ~Search() { home = std::move(front); }

    bool run(std::uint64_t budget) {
      constexpr std::uint32_t kLastTime = std::numeric_limits<std::uint32_t>::max() - 1;
      if (front.clock >= kLastTime) return false;
      mend();
      while (front.first != kNoNode) {
        monitor.check();
        if (steps > budget || front.clock == kLastTime) return false;
        const Node node = front.first;
        if (sides[node] == Side::kSource && grow<Side::kSource>(node)) continue;
        if (sides[node] == Side::kSink && grow<Side::kSink>(node)) continue;
        front.first = links[node].next == node ? kNoNode : links[node].next;
        links[node].next = kNoNode;
      }
      return true;
    }

    // The capacity that lets a tree on this side grow along an arc.
    template <Side kSide>
    Cap& outward(Node node, Index arc) const {
      return kSide == Side::kSource ? graph.residual(node, arc) : graph.reverse(node, arc);
    }

    // The capacity that lets a node on this side hang from the head of its arc.
    template <Side kSide>
    Cap& inward(Node node, Index arc) const {
      return kSide == Side::kSource ? graph.reverse(node, arc) : graph.residual(node, arc);
    }

    // Grows from a node. Stops and returns true if it met the other side and augmented.
    template <Side kSide>
    bool grow(Node node) {
      const Index first = graph.first(node), end = graph.end(node);
      for (Index arc = first; arc < end; ++arc) {
        const Node head = graph.head(node, arc);
        if (sides[head] == kSide || outward<kSide>(node, arc) == 0) continue;
        if (sides[head] != Side::kFree) {
          steps += arc - first;
          kSide == Side::kSource ? augment(node, arc) : augment(head, graph.sister(arc));
          return true;
        }
        sides[head] = kSide;
        links[head] = {node, links[head].next, graph.sister(arc), links[node].stamp,
                       links[node].depth + 1};
        trees.activate(head, front);
      }
      return false;
    }

    void augment(Node from, Index bridge) {
      const Node to = graph.head(from, bridge);
      const std::uint64_t before = steps;
      Cap amount = bottleneck<Side::kSource>(from, graph.residual(from, bridge));
      amount = bottleneck<Side::kSink>(to, amount);
      // So that no failed allocation leaves the path half pushed.
      const std::size_t most_orphans = steps - before + 2;
      if (front.orphans.capacity() < most_orphans) front.orphans.reserve(2 * most_orphans);
      graph.residual(from, bridge) -= amount;
      graph.reverse(from, bridge) += amount;
      front.flow += amount;
      send<Side::kSource>(from, amount);
      send<Side::kSink>(to, amount);
      std::reverse(front.orphans.begin(), front.orphans.end());  // Those near a root first.
      mend();
    }

    template <Side kSide>
    Cap bottleneck(Node node, Cap amount) {
      for (; links[node].parent != node; node = links[node].parent, ++steps) {
        amount = std::min(amount, inward<kSide>(node, links[node].arc));
      }
      return at_most(amount, kSide == Side::kSource ? graph.excess(node) : -graph.excess(node));
    }

    // Pushes between a node and its root.
    template <Side kSide>
    void send(Node node, Cap amount) {
      for (Node parent; (parent = links[node].parent) != node; node = parent) {
        outward<kSide>(node, links[node].arc) += amount;
        if ((inward<kSide>(node, links[node].arc) -= amount) == 0) cut_off(node);
      }
      const Sum<Cap> change = amount;
      if ((graph.excess(node) += kSide == Side::kSource ? -change : change) == 0) cut_off(node);
    }

    void cut_off(Node node) {
      links[node].parent = kNoNode;
      front.orphans.push_back(node);
    }

    void mend() {
      ++front.clock;
      for (std::size_t next = 0; next < front.orphans.size(); ++next) {
        monitor.check();
        const Node node = front.orphans[next];
        if (links[node].parent != kNoNode) continue;
        if (sides[node] == Side::kSource) adopt<Side::kSource>(node);
        if (sides[node] == Side::kSink) adopt<Side::kSink>(node);
      }
      front.orphans.clear();
    }

    // The depth of a tree node, or kNoNode if it hangs from an orphan.
    std::uint32_t rooted_depth(Node start) {
      std::uint32_t depth = 0;
      Node node = start;
      for (; links[node].stamp != front.clock; node = links[node].parent, ++depth, ++steps) {
        if (links[node].parent == kNoNode) return kNoNode;
        if (links[node].parent == node) break;
      }
      depth += links[node].depth;
      for (std::uint32_t below = depth; start != node; start = links[start].parent) {
        links[start].stamp = front.clock;
        links[start].depth = below--;
      }
      return depth;
    }

    // Hangs an orphan from its shallowest rooted neighbour, or else frees it.
    template <Side kSide>
    void adopt(Node node) {
      const Index first = graph.first(node), end = graph.end(node);
      steps += end - first;
      std::uint32_t least = kNoNode;
      Index best = 0;
      for (Index arc = first; arc < end; ++arc) {
        const Node head = graph.head(node, arc);
        if (sides[head] != kSide || inward<kSide>(node, arc) == 0) continue;
        const std::uint32_t depth = rooted_depth(head);
        if (depth < least) least = depth, best = arc;
      }
      if (least != kNoNode) {
        links[node] = {graph.head(node, best), links[node].next, best, front.clock, least + 1};
        return;
      }
      sides[node] = Side::kFree;
      for (Index arc = first; arc < end; ++arc) {
        const Node head = graph.head(node, arc);
        if (sides[head] != kSide) continue;
        if (inward<kSide>(node, arc) != 0) trees.activate(head, front);
        if (links[head].parent == node) cut_off(head);
      }
    }
  };

  Buffer<Side> sides_;
  Buffer<Link> links_;
};

}  // namespace pqpbo::flow
