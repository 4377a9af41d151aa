// Stage 2: the roof dual of the contested band, as a minimum cut.
//
// Blocks that links join form a group. Where complementing some of its blocks makes every term
// submodular, that is done. Only a group with an odd cycle of opposed terms gets the flipped graph:
// node 2k is then variable k, node 2k + 1 is its complement, and each edge has a mirror image.
// Phase A solves each block alone; Phase B merges them, and reuses their flow and search trees.
#pragma once

#include <random>
#include <vector>

#include "flow/components.hpp"
#include "flow/merging.hpp"
#include "qpbo/piece.hpp"
#include "qpbo/solver.hpp"

namespace pqpbo::qpbo {

template <class Cost, class Index>
class Band final : public Residual {
 public:
  explicit Band(std::vector<Piece<Cost>> pieces) : pieces_(std::move(pieces)) {}

  // Labels the band's variables with their strong persistencies. Advances the monitor by `share`.
  void solve(std::int8_t* labels, int threads, flow::Allowance& allowance, Monitor& monitor,
             double share) {
    find_interfaces(monitor);
    lay_out(allowance, monitor);
    const auto blocks = static_cast<Block>(pieces_.size());
    parallel_for(blocks, threads, monitor, [&](std::size_t block) {
      solve_block(static_cast<Block>(block), monitor);
      monitor.advance(share / 2 / blocks);
    });
    parallel_for(interfaces_.size(), threads, monitor,
                 [&](std::size_t index) { estimate_cost(index, monitor); });
    std::vector<flow::Range> ranges;
    for (const Site& site : sites_) ranges.push_back(site.nodes);
    network_.merge(ranges, fronts_, interfaces_, threads, monitor, share / 2,
                   [&](std::size_t index, flow::Front<Cost>& front) {
                     for_each_shared_edge(index, monitor, [&](const Edge<Cost>& edge) {
                       network_.graph.connect(edge);
                       network_.trees.wake(edge.p, edge.q, front);
                     });
                   });
    parallel_for(blocks, threads, monitor, [&](std::size_t block) {
      for_each_variable(static_cast<Block>(block), monitor, [&](Node variable, Node node) {
        const Side side = network_.side(node);
        labels[variable] = side == Side::kFree ? kUnlabeled : side == sites_[block].side_of(1);
      });
      pieces_[block].links = std::vector<Link<Cost>>();
    });
  }

  // A variable takes the label whose node lies further down the residual graph. Those in one
  // component with their complement are unlabeled in every optimum.
  void add_weak_persistencies(std::int8_t* labels, int threads,
                              const Monitor& monitor) const override {
    Buffer<Node> ranks;
    ranks.allocate(network_.graph.nodes.size());
    sweep(ranks, monitor, [](Node& rank) { rank = 0; });
    parallel_for(groups_.size(), threads, monitor, [&](std::size_t group) {
      flow::Components<Cost, Index> components(network_, ranks.data(), monitor);
      for (const Block block : groups_[group]) {
        for_each_variable(block, monitor, [&](Node variable, Node node) {
          if (network_.side(node) != Side::kFree) return;
          const Site& site = sites_[block];
          labels[variable] = 0;
          if (!site.opposed) return;
          if (!site.flipped) {  // Breaks ties as the flipped graph would.
            components.claim(node, site.side_of(0));
            components.claim(node, site.side_of(1));
            labels[variable] = components.claimed(node) == site.side_of(1);
            return;
          }
          components.visit(node + 1);
          components.visit(node);
          labels[variable] =
              ranks[node] == ranks[node + 1] ? kUnlabeled : ranks[node] > ranks[node + 1];
        });
      }
    });
  }

  // Holds one unlabeled variable after another, in a random order, at its starting label. Each
  // time the flow goes on from where it was, and labels the variables that then persist.
  void improve(std::int8_t* labels, const std::int8_t* start, std::uint64_t seed, int threads,
               Monitor& monitor) override {
    struct Open {
      Node variable, node;
    };
    const auto total = static_cast<double>(network_.graph.nodes.size());
    parallel_for(groups_.size(), threads, monitor, [&](std::size_t group) {
      std::vector<Open> open;
      std::vector<flow::Range> region;
      flow::Front<Cost> front;
      std::mt19937_64 random(seed);
      double nodes = 0;
      for (const Block block : groups_[group]) {
        region.push_back(sites_[block].nodes);
        nodes += region.back().end - region.back().begin;
        front.clock = std::max(front.clock, fronts_[block].clock);
        for_each_variable(block, monitor, [&](Node variable, Node node) {
          if (labels[variable] != kUnlabeled) return;
          open.push_back({variable, node});
          std::swap(open.back(), open[random() % open.size()]);  // std::shuffle varies by platform.
        });
      }
      // Only a group with the flipped graph has any.
      for (const auto [variable, node] : open) {
        if (network_.side(node) == Side::kFree) {
          hold(node + !start[variable], node + start[variable], front);
          network_.resume(region, front, monitor);
        }
        labels[variable] = network_.side(node) == Side::kSource;
        monitor.advance(nodes / total / static_cast<double>(open.size()));
      }
    });
  }

 private:
  using Side = flow::Side;

  // Where a block lies in the graph.
  struct Site {
    flow::Range nodes{};
    Index first_arc = 0;
    bool opposed = false;  // Whether its group has such a term.
    bool flipped = false, complemented = false;

    Side side_of(bool label) const { return label != complemented ? Side::kSource : Side::kSink; }
    Node node(Node variable) const { return nodes.begin + (variable << flipped); }
  };

  template <class Visit>
  void for_each_variable(Block block, const Monitor& monitor, Visit&& visit) const {
    const Buffer<Node>& variables = pieces_[block].variables;
    sweep(Node{0}, static_cast<Node>(variables.size()), monitor,
          [&](Node index) { visit(variables[index], sites_[block].node(index)); });
  }

  // Gives one free node more excess than can leave it, and another such a deficit.
  void hold(Node source, Node sink, flow::Front<Cost>& front) {
    const auto graph = network_.graph.view();
    Sum<Cost> amount = 1;
    // In the flipped graph, the edges of the one mirror those of the other, but their flows may
    // not.
    for (Index arc = graph.first(source); arc < graph.end(source); ++arc) {
      amount += Sum<Cost>{graph.residual(source, arc)} + graph.reverse(source, arc);
    }
    graph.excess(source) += amount;
    graph.excess(sink) -= amount;
    network_.trees.reroot(graph, source, front);
    network_.trees.reroot(graph, sink, front);
  }

  void find_interfaces(const Monitor& monitor) {
    sites_.resize(pieces_.size());
    fronts_.resize(pieces_.size());
    sweep(Block{0}, static_cast<Block>(pieces_.size()), monitor, [&](Block block) {
      sweep(pieces_[block].links, monitor, [&](const Link<Cost>& link) {
        if (link.block < block) return;
        if (interfaces_.empty() || interfaces_.back().a != block ||
            interfaces_.back().b != link.block) {
          interfaces_.push_back({block, link.block, 0});
          shared_.emplace_back(&link, std::size_t{0});
        }
        shared_.back() = {shared_.back().data(), &link + 1};
      });
    });
  }

  void lay_out(flow::Allowance& allowance, const Monitor& monitor) {
    std::vector<bool> seen(pieces_.size());
    Node nodes = 0;
    Index arcs = 0;
    sweep(Block{0}, static_cast<Block>(pieces_.size()), monitor, [&](Block first) {
      if (seen[first] || pieces_[first].size() == 0) return;
      seen[first] = true;
      std::vector<Block>& group = groups_.emplace_back(1, first);
      bool opposed = false, flipped = false;
      for (std::size_t next = 0; next < group.size(); ++next) {
        flipped |= pieces_[group[next]].opposed.size() > 0;
        sweep(pieces_[group[next]].links, monitor, [&](const Link<Cost>& link) {
          const bool complemented = sites_[group[next]].complemented != link.opposed;
          if (!seen[link.block]) {
            group.push_back(link.block);
            sites_[link.block].complemented = complemented;
          }
          seen[link.block] = true;
          opposed |= link.opposed;
          flipped |= sites_[link.block].complemented != complemented;
        });
      }
      for (const Block block : group) {
        const Piece<Cost>& piece = pieces_[block];
        const flow::Range range{nodes, nodes + (piece.size() << flipped)};
        sites_[block] = {range, arcs, opposed || flipped, flipped,
                         !flipped && sites_[block].complemented};
        nodes = sites_[block].nodes.end;
        const std::size_t edges = piece.submodular.size() + piece.opposed.size();
        arcs += static_cast<Index>(2 * edges + piece.links.size()) << flipped;
      }
    });
    allowance.charge(network_.bytes(nodes, arcs) + nodes * sizeof(Node));
    network_.allocate(nodes);
    network_.graph.nodes.allocate(nodes);
    network_.graph.arcs.allocate(arcs);
  }

  // Calls visit(edge) for the one or two edges of the graph that stand for a term.
  template <class Visit>
  static void expand(const Site& from, const Site& to, const Edge<Cost>& term, bool opposed,
                     Visit&& visit) {
    const Node p = from.node(term.p), q = to.node(term.q);
    if (from.complemented) return visit(Edge<Cost>{p, q, term.backward, term.forward});
    visit(Edge<Cost>{p, q + (opposed && from.flipped), term.forward, term.backward});
    if (from.flipped) visit(Edge<Cost>{q + !opposed, p + 1, term.forward, term.backward});
  }

  template <class Visit>
  void for_each_shared_edge(std::size_t index, const Monitor& monitor, Visit&& visit) const {
    const Site &from = sites_[interfaces_[index].a], &to = sites_[interfaces_[index].b];
    sweep(shared_[index], monitor, [&](const Link<Cost>& link) {
      expand(from, to, {link.own, link.other, link.forward, link.backward}, link.opposed, visit);
    });
  }

  void solve_block(Block block, const Monitor& monitor) {
    Piece<Cost>& piece = pieces_[block];
    const Site site = sites_[block];
    auto& graph = network_.graph;
    sweep(Node{0}, piece.size(), monitor, [&](Node index) {
      const Sum<Cost> excess = piece.excess[index];
      graph.nodes[site.node(index)] = {site.complemented ? -excess : excess, 0, 0};
    });
    const auto reserve = [&](const Edge<Cost>& edge) {
      graph.reserve(site.node(edge.p));
      graph.reserve(site.node(edge.q));
    };
    sweep(piece.submodular, monitor, reserve);
    sweep(piece.opposed, monitor, reserve);
    sweep(piece.links, monitor,
          [&](const Link<Cost>& link) { graph.reserve(site.node(link.own)); });
    sweep(Node{0}, site.flipped ? piece.size() : 0, monitor, [&](Node index) {
      const auto vertex = graph.nodes[site.node(index)];
      graph.nodes[site.node(index) + 1] = {-vertex.excess, 0, vertex.end};
    });
    graph.lay_out(site.nodes, site.first_arc, monitor);
    const auto connect = [&](const Edge<Cost>& edge) { graph.connect(edge); };
    sweep(piece.submodular, monitor,
          [&](const Edge<Cost>& edge) { expand(site, site, edge, false, connect); });
    sweep(piece.opposed, monitor,
          [&](const Edge<Cost>& edge) { expand(site, site, edge, true, connect); });
    // Without opposed edges the flow of Stage 1 is all but final.
    const auto method =
        piece.solved && piece.opposed.size() == 0 ? flow::Method::kSearchTrees : piece.method;
    if (!piece.solved && !site.flipped && method != flow::Method::kSearchTrees) {
      flow::settle_chains(graph.view(), site.nodes, monitor);
    }
    piece.excess = {};
    piece.submodular = {};
    piece.opposed = {};
    network_.solve({&site.nodes, 1}, method, fronts_[block], monitor);
  }

  // Counts the edges that would open an augmenting path.
  void estimate_cost(std::size_t index, const Monitor& monitor) {
    std::uint64_t cost = 0;
    for_each_shared_edge(index, monitor,
                         [&](const Edge<Cost>& edge) { cost += network_.bridges(edge); });
    interfaces_[index].cost = cost;
  }

  std::vector<Piece<Cost>> pieces_;
  std::vector<Site> sites_;
  std::vector<flow::Front<Cost>> fronts_;
  std::vector<std::vector<Block>> groups_;
  std::vector<flow::Interface> interfaces_;
  std::vector<std::span<const Link<Cost>>> shared_;  // Each interface's links, until solved.
  flow::Network<flow::Graph<Cost, Index>> network_;
};

}  // namespace pqpbo::qpbo
