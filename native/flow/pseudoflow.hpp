// Max-flow by highest-label pseudoflow, which suits long chains of hard constraints.
//
// Hochbaum, "The Pseudoflow Algorithm: A New Algorithm for the Maximum-Flow Problem", Operations
// Research 2008.
//
// The nodes form a forest in which only roots hold an excess or a deficit. Deficits have label 0,
// no residual arc descends by more than one label, and labels never fall from a root to its
// leaves. A tree above an empty label can reach no deficit, and is retired.
//
// With floats, a huge excess rounds away the small ones on its way. But unless deficits absorb it,
// it can return to those nodes, which are then on the source side whatever they held. So errors
// are relative to the flow, and not to the largest capacity.
#pragma once

#include <span>
#include <vector>

#include "flow/graph.hpp"

namespace pqpbo::flow {

template <class Graph>
class Pseudoflow {
  using Cap = typename Graph::Cap;
  using Index = typename Graph::Index;

 public:
  static constexpr std::size_t bytes_per_node() { return sizeof(Label) + sizeof(Branch); }

  void allocate(std::size_t nodes) {
    labels_.allocate(nodes);
    branches_.allocate(nodes);
  }

  // Solves a region, which no edge may leave. Adds what the deficits absorb to `flow`.
  void solve(Graph& graph, std::span<const Range> region, Sum<Cap>& flow, const Monitor& monitor) {
    Search search{graph.view(), labels_.data(), branches_.data(), flow, monitor};
    for (const Range range : region) search.plant(range);
    search.run();
  }

 private:
  using Label = std::uint32_t;
  static constexpr Label kRetired = std::numeric_limits<Label>::max();

  struct Branch {
    Node parent, child;
    Node next, previous;  // Siblings. For a root with an excess, `next` is the next in its level.
    Node scan;            // The next child to visit.
    Index up;             // The arc to the parent.
    Index current;        // No earlier arc leads one label down.
  };

  struct Level {
    Node count = 0;
    Node first = kNoNode, last = kNoNode;  // The queue of roots with an excess.
  };

  struct Search {
    const typename Graph::View graph;
    Label* const labels;
    Branch* const branches;
    Sum<Cap>& total_flow;
    const Monitor& monitor;
    std::vector<Level> levels = std::vector<Level>(3);
    Label highest = 1;
    Sum<Cap> flow = 0;

    ~Search() { total_flow += flow; }

    void plant(Range range) {
      sweep(range.begin, range.end, monitor, [&](Node node) {
        branches[node] = {kNoNode, kNoNode, kNoNode, kNoNode, kNoNode, 0, graph.first(node)};
        labels[node] = graph.excess(node) < 0 ? 0 : 1;
        ++levels[labels[node]].count;
        if (graph.excess(node) > 0) enqueue(node);
      });
    }

    void run() {
      while (highest > 0 || levels[0].first != kNoNode) {
        const Node root = levels[highest].first;
        if (root == kNoNode) {
          --highest;
          continue;
        }
        levels[highest].first = branches[root].next;
        if (highest > 0 && levels[highest - 1].count == 0) {
          retire(root);
        } else {
          process(root);
        }
      }
    }

    void enqueue(Node root) {
      Level& level = levels[labels[root]];
      branches[root].next = kNoNode;
      (level.first == kNoNode ? level.first : branches[level.last].next) = root;
      level.last = root;
      highest = std::max(highest, labels[root]);
    }

    // Merges the tree into a lower one, or else raises all of it that has the root's label.
    void process(Node root) {
      const Label label = labels[root];
      if (levels.size() < std::size_t{label} + 2) levels.resize(2 * levels.size());
      for (Node node = root;;) {
        monitor.check();
        if (label > 0 && merge_from(node, root)) return;
        branches[node].scan = branches[node].child;
        Node child;
        while ((child = next_child(node, label)) == kNoNode) {
          --levels[label].count;
          ++levels[++labels[node]].count;
          branches[node].current = graph.first(node);
          if (node == root) return enqueue(root);
          node = branches[node].parent;
        }
        node = child;
      }
    }

    Node next_child(Node node, Label label) {
      Node child = branches[node].scan;
      while (child != kNoNode && labels[child] != label) child = branches[child].next;
      if (child != kNoNode) branches[node].scan = branches[child].next;
      return child;
    }

    bool merge_from(Node node, Node root) {
      const Label below = labels[node] - 1;
      const Index end = graph.end(node);
      for (Index arc = branches[node].current; arc < end; ++arc) {
        if ((labels[graph.head(node, arc)] == below) & (graph.residual(node, arc) != 0)) {
          branches[node].current = arc;
          hang(node, arc);
          drain(root);
          return true;
        }
      }
      branches[node].current = end;
      return false;
    }

    // Makes a node the root of its tree, and hangs it from the head of its arc.
    void hang(Node node, Index arc) {
      while (true) {
        const Node parent = branches[node].parent;
        const Index up = branches[node].up;
        if (parent != kNoNode) detach(node);
        attach(node, arc);
        if (parent == kNoNode) return;
        node = parent;
        arc = graph.sister(up);
      }
    }

    // Pushes a node's excess up to its root, and splits the tree at arcs that cannot carry it.
    void drain(Node node) {
      for (Node parent; (parent = branches[node].parent) != kNoNode; node = parent) {
        const Index up = branches[node].up;
        const Cap amount = at_most(graph.residual(node, up), graph.excess(node));
        graph.residual(node, up) -= amount;
        graph.reverse(node, up) += amount;
        if ((graph.excess(node) -= amount) > 0) {
          detach(node);
          enqueue(node);
        }
        if (amount == 0) return;
        const Sum<Cap> before = graph.excess(parent);
        graph.excess(parent) += amount;
        if (before < 0) flow += at_most(amount, -before);
        if (before > 0) return;  // A root that is already queued.
      }
      if (graph.excess(node) > 0) enqueue(node);
    }

    void attach(Node node, Index arc) {
      const Node parent = graph.head(node, arc), sibling = branches[parent].child;
      Branch& branch = branches[node];
      branch.parent = parent;
      branch.up = arc;
      branch.next = sibling;
      branch.previous = kNoNode;
      if (sibling != kNoNode) branches[sibling].previous = node;
      branches[parent].child = node;
    }

    void detach(Node node) {
      Branch& branch = branches[node];
      (branch.previous == kNoNode ? branches[branch.parent].child
                                  : branches[branch.previous].next) = branch.next;
      if (branch.next != kNoNode) branches[branch.next].previous = branch.previous;
      branch.parent = kNoNode;
    }

    void retire(Node root) {
      for (Node node = root;;) {
        monitor.check();
        --levels[labels[node]].count;
        labels[node] = kRetired;
        if (branches[node].child != kNoNode) {
          node = branches[node].child;
          continue;
        }
        while (node != root && branches[node].next == kNoNode) node = branches[node].parent;
        if (node == root) return;
        node = branches[node].next;
      }
    }
  };

  Buffer<Label> labels_;
  Buffer<Branch> branches_;
};

}  // namespace pqpbo::flow
