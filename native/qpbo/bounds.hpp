// Stage 1: solves the submodular terms of each block alone, and keeps only the contested band.
//
// Call a term outer if it is opposed or leaves its block. Let u be the largest minimiser of a block
// when every outer term favours 1 as much as it can, and l the smallest when each favours 0 as
// much as u allows. By submodularity, every optimum of the roof dual lies between l and u, so the
// variables outside that band are strong persistencies and the band has the same optima as the
// whole. The band keeps the flow that was found for u.
#pragma once

#include <numeric>
#include <utility>
#include <vector>

#include "flow/head_start.hpp"
#include "qpbo/dominance.hpp"
#include "qpbo/piece.hpp"

namespace pqpbo::qpbo {

template <class Cost, class Index>
class Bounds {
 public:
  // Unless `enabled`, the band is the whole energy, and has no flow yet.
  Bounds(std::span<const Term<Cost>> terms, const Partition& partition, bool enabled,
         std::int8_t* labels, flow::Allowance& allowance, Monitor& monitor)
      : terms_(terms),
        partition_(partition),
        enabled_(enabled),
        labels_(labels),
        allowance_(allowance),
        monitor_(monitor) {}

  // Labels the variables outside the band, and returns it. Advances the monitor by `share`.
  std::vector<Piece<Cost>> find_band(int threads, double share) {
    const Block blocks = partition_.block_count();
    const std::size_t scratch = scratch_bytes(threads);
    allowance_.charge(scratch + partition_.node_count() * sizeof(Node) +
                      blocks * sizeof(Piece<Cost>));
    pieces_.resize(blocks);
    below_upper_.allocate(partition_.node_count());
    in_band_.resize(blocks);
    const auto pass = [&](double part, void (Bounds::*step)(Block, Scratch&)) {
      parallel_for_with<Scratch>(
          blocks, threads, monitor_, [&](std::size_t index, Scratch& scratch) {
            const auto block = static_cast<Block>(index);
            (this->*step)(block, scratch);
            monitor_.advance(share * part * partition_.size(block) / partition_.node_count());
          });
    };
    pass(0.75, enabled_ ? &Bounds::bound_above : &Bounds::keep_whole);
    pass(0.2, &Bounds::bound_below);
    pass(0.05, &Bounds::settle_links);
    allowance_.refund(scratch);
    return std::move(pieces_);
  }

 private:
  using Side = flow::Side;
  using Network = flow::Network<flow::Graph<Cost, Index>>;
  static constexpr Node kFixed = flow::kNoNode;

  // An edge is hard at this many times the mean excess. Blocks with many are taken for chains.
  static constexpr double kHardRatio = 8;
  // Search trees are faster up to this many hard edges a node (a contour has 3), and pseudoflow
  // beyond (a surface has 5 to 7).
  static constexpr std::size_t kMostHardPerNode = 4;
  // Bounds are skipped in a block with fewer submodular edges than this for each opposed one.
  static constexpr std::size_t kFewestPerOpposed = 3;

  struct Scratch {
    Piece<Cost> piece;
    Buffer<Outer<Cost>> outer;
    Buffer<Node> kept;  // For each node of the piece: the node among those in u, or kFixed.
    Dominance<Cost> dominance;
    Network network;
  };

  // Calls visit(own place, other place, other block, own gain, normal form seen from own end).
  template <class Visit>
  void for_each_shared_term(Block block, Visit&& visit) const {
    for (const Run& run : partition_.runs(block)) {
      if (run.block_i == run.block_j) continue;
      sweep(terms_.subspan(run.first, run.count), monitor_, [&](const Term<Cost>& term) {
        const Node i = partition_.place(term.i), j = partition_.place(term.j);
        const bool from_i = run.block_i == block;
        NormalForm<Cost> form = normal_form(term);
        if (!from_i && !form.opposed) std::swap(form.forward, form.backward);
        visit(from_i ? form.gain_i : form.gain_j,
              Link<Cost>{from_i ? i : j, from_i ? j : i, from_i ? run.block_j : run.block_i,
                         form.opposed, form.forward, form.backward});
      });
    }
  }

  std::size_t inner_terms(Block block) const {
    std::size_t count = 0;
    for (const Run& run : partition_.runs(block))
      count += run.block_i == run.block_j ? run.count : 0;
    return count;
  }

  // What the threads need to work on the largest blocks at once.
  std::size_t scratch_bytes(int threads) const {
    std::size_t largest = 0, total = 0;
    sweep(Block{0}, partition_.block_count(), monitor_, [&](Block block) {
      const std::size_t nodes = partition_.size(block), edges = inner_terms(block);
      const std::size_t bytes =
          Network::bytes(nodes, 2 * edges) +
          nodes * (3 * sizeof(Sum<Cost>) + 2 * sizeof(Node) + Dominance<Cost>::bytes_per_node()) +
          edges * sizeof(Edge<Cost>);
      largest = std::max(largest, bytes);
      total += bytes;
    });
    return std::min(total, largest * threads);
  }

  void read(Block block, Scratch& scratch) const {
    Piece<Cost>& piece = scratch.piece;
    const Node start = partition_.start(block), size = partition_.size(block);
    const std::size_t inner = inner_terms(block);
    piece.submodular.reset(inner);
    piece.opposed.reset(inner);
    piece.excess.allocate(size);
    piece.variables.allocate(size);
    scratch.outer.allocate(size);
    Sum<Cost>* const excess = piece.excess.data();
    sweep(Node{0}, size, monitor_, [&](Node node) {
      piece.variables[node] = partition_.node_at(start + node);
      excess[node] = 0;
      scratch.outer[node] = {0, 0};
    });
    Edge<Cost>*submodular = piece.submodular.data(), *opposed = piece.opposed.data();
    for (const Run& run : partition_.runs(block)) {
      if (run.block_i != run.block_j) continue;
      sweep(terms_.subspan(run.first, run.count), monitor_, [&](const Term<Cost>& term) {
        const Node p = partition_.place(term.i) - start, q = partition_.place(term.j) - start;
        if (p == q) {
          excess[p] += Sum<Cost>{term.e00} - term.e11;
          return;
        }
        const NormalForm<Cost> form = normal_form(term);
        if (form.gain_i != 0 || form.gain_j != 0)
          excess[p] += form.gain_i, excess[q] += form.gain_j;
        *(form.opposed ? opposed : submodular) = {p, q, form.forward, form.backward};
        opposed += form.opposed;
        submodular += !form.opposed && form.forward + form.backward != 0;
      });
    }
    piece.submodular.truncate(submodular - piece.submodular.data());
    piece.opposed.truncate(opposed - piece.opposed.data());
    for_each_shared_term(block, [&](Sum<Cost> gain, const Link<Cost>& link) {
      excess[link.own - start] += gain;
      scratch.outer[link.own - start].gain += link.backward;
      scratch.outer[link.own - start].loss += link.forward;
    });
  }

  flow::Method choose_method(const Piece<Cost>& piece) const {
    Sum<Cost> total = 0;
    sweep(piece.excess, monitor_, [&](Sum<Cost> excess) { total += std::max(excess, -excess); });
    const double hard = kHardRatio * flow::to_double(total) / piece.size();
    std::size_t count = 0;
    sweep(piece.submodular, monitor_, [&](const Edge<Cost>& edge) {
      count += flow::to_double(edge.forward + edge.backward) > hard;
    });
    if (2 * count <= piece.size()) return flow::Method::kSearchTrees;
    return count > kMostHardPerNode * piece.size() ? flow::Method::kPseudoflow
                                                   : flow::Method::kChainedTrees;
  }

  // Builds the graph of a piece's submodular edges, with the piece's excesses.
  void build(const Piece<Cost>& piece, Network& network) const {
    network.allocate(piece.size());
    auto& graph = network.graph;
    graph.nodes.allocate(piece.size());
    graph.arcs.allocate(2 * piece.submodular.size());
    sweep(Node{0}, piece.size(), monitor_,
          [&](Node node) { graph.nodes[node] = {piece.excess[node], 0, 0}; });
    sweep(piece.submodular, monitor_, [&](const Edge<Cost>& edge) {
      graph.reserve(edge.p);
      graph.reserve(edge.q);
    });
    graph.lay_out({0, piece.size()}, 0, monitor_);
    sweep(piece.submodular, monitor_, [&](const Edge<Cost>& edge) { graph.connect(edge); });
  }

  void solve(const Piece<Cost>& piece, Network& network) const {
    const flow::Range all{0, piece.size()};
    flow::Front<Cost> front;
    network.solve({&all, 1}, piece.method, front, monitor_);
  }

  void keep_whole(Block block, Scratch& scratch) {
    read(block, scratch);
    Piece<Cost>& piece = pieces_[block] = std::exchange(scratch.piece, {});
    allowance_.charge(piece.size() * (sizeof(Node) + sizeof(Sum<Cost>)) +
                      (piece.submodular.size() + piece.opposed.size()) * sizeof(Edge<Cost>));
    piece.method = choose_method(piece);
    std::iota(&below_upper_[partition_.start(block)],
              below_upper_.data() + partition_.start(block + 1), 0);
  }

  void bound_above(Block block, Scratch& scratch) {
    read(block, scratch);
    Piece<Cost>&whole = scratch.piece, &piece = pieces_[block];
    Outer<Cost>* const outer = scratch.outer.data();
    piece.method = whole.method = choose_method(whole);
    if (whole.method == flow::Method::kSearchTrees) {
      std::fill_n(&below_upper_[partition_.start(block)], whole.size(), kFixed);
      scratch.dominance.shrink(whole, outer, labels_, monitor_);
    }
    const Node size = whole.size();
    piece.bounded = whole.submodular.size() >= kFewestPerOpposed * whole.opposed.size();
    piece.solved = true;
    auto& network = scratch.network;
    auto& graph = network.graph;
    build(whole, network);
    if (piece.bounded) {
      sweep(whole.opposed, monitor_, [&](const Edge<Cost>& edge) {
        outer[edge.p].gain += edge.backward;
        outer[edge.q].gain += edge.backward;
      });
      sweep(Node{0}, size, monitor_,
            [&](Node node) { graph.nodes[node].excess += outer[node].gain; });
    }
    if (whole.method != flow::Method::kSearchTrees) {
      flow::settle_chains(graph.view(), {0, size}, monitor_);
    }
    solve(whole, network);

    scratch.kept.allocate(size);
    Node* const kept = scratch.kept.data();
    Node count = 0;
    std::size_t arcs = 0;
    sweep(Node{0}, size, monitor_, [&](Node node) {
      const bool keep = !piece.bounded || network.side(node) != Side::kSink;
      below_upper_[partition_.place(whole.variables[node])] = kept[node] = keep ? count : kFixed;
      count += keep;
      arcs += keep ? graph.nodes[node].end - graph.nodes[node].first : 0;
      labels_[whole.variables[node]] = network.side(node) == Side::kSource;
    });
    allowance_.charge(count * (2 * sizeof(Node) + sizeof(Sum<Cost>)) +
                      (arcs / 2 + whole.opposed.size()) * sizeof(Edge<Cost>));
    piece.exact = whole.opposed.size() == 0;
    piece.variables.reset(count);
    piece.excess.reset(count);
    piece.submodular.reset(arcs / 2 + 1);
    Edge<Cost>* end = piece.submodular.data();
    sweep(Node{0}, size, monitor_, [&](Node node) {
      const Node p = kept[node];
      if (p == kFixed) return;
      const auto vertex = graph.nodes[node];
      piece.variables.push_back(whole.variables[node]);
      piece.excess.push_back(piece.bounded ? vertex.excess - outer[node].gain : vertex.excess);
      // No residual arc leaves u, and those that enter it cost nothing once their tails are 0.
      for (Index index = vertex.first; index < vertex.end; ++index) {
        const auto& arc = graph.arcs[index];
        *end = {kept[arc.head], p, graph.arcs[arc.sister].residual, arc.residual};
        end += kept[arc.head] < p;
      }
    });
    piece.submodular.truncate(end - piece.submodular.data());
    piece.opposed.reset(whole.opposed.size());
    sweep(whole.opposed, monitor_, [&](const Edge<Cost>& edge) {
      keep_edge(piece, piece.opposed, edge, kept, edge.backward, edge.backward);
    });
  }

  // Renumbers an edge. If one end is fixed, gives the other its gain instead.
  static void keep_edge(Piece<Cost>& piece, Buffer<Edge<Cost>>& edges, const Edge<Cost>& edge,
                        const Node* kept, Cost gain_p, Cost gain_q) {
    const Node p = kept[edge.p], q = kept[edge.q];
    if (p != kFixed && q != kFixed) {
      edges.push_back({p, q, edge.forward, edge.backward});
    } else if (p != kFixed) {
      piece.excess[p] += gain_p;
    } else if (q != kFixed) {
      piece.excess[q] += gain_q;
    }
  }

  void bound_below(Block block, Scratch& scratch) {
    Piece<Cost>& piece = pieces_[block];
    for_each_shared_term(block, [&](Sum<Cost>, Link<Cost> link) {
      link.own = below_upper_[link.own];
      if (link.own == kFixed || link.forward + link.backward == 0) return;
      link.other = below_upper_[link.other];
      if (link.other == kFixed) {
        piece.excess[link.own] += link.gain(false);
        piece.exact &= link.opposed;
      } else {
        piece.links.push_back(link);
        piece.exact = false;
      }
    });
    allowance_.charge(piece.links.size() * sizeof(Link<Cost>));
    if (!piece.bounded) return;
    if (!piece.exact) label_lower_bound(piece, scratch.network);
    drop_lower_bound(piece, in_band_[block]);
  }

  void label_lower_bound(const Piece<Cost>& piece, Network& network) {
    build(piece, network);
    auto& nodes = network.graph.nodes;
    sweep(piece.links, monitor_,
          [&](const Link<Cost>& link) { nodes[link.own].excess -= link.forward; });
    sweep(piece.opposed, monitor_, [&](const Edge<Cost>& edge) {
      nodes[edge.p].excess -= edge.forward;
      nodes[edge.q].excess -= edge.forward;
    });
    solve(piece, network);
    sweep(Node{0}, piece.size(), monitor_,
          [&](Node node) { labels_[piece.variables[node]] = network.side(node) == Side::kSource; });
  }

  void drop_lower_bound(Piece<Cost>& piece, Buffer<Node>& kept) const {
    kept.allocate(piece.size());
    Node count = 0;
    sweep(Node{0}, piece.size(), monitor_, [&](Node node) {
      const bool keep = labels_[piece.variables[node]] == 0;
      piece.variables[count] = piece.variables[node];
      piece.excess[count] = piece.excess[node];
      kept[node] = keep ? count : kFixed;
      count += keep;
    });
    piece.variables.truncate(count);
    piece.excess.truncate(count);
    const std::span submodular(piece.submodular.data(), piece.submodular.size());
    const std::span opposed(piece.opposed.data(), piece.opposed.size());
    piece.submodular.truncate(0);
    piece.opposed.truncate(0);
    sweep(submodular, monitor_, [&](const Edge<Cost> edge) {
      keep_edge(piece, piece.submodular, edge, kept.data(), edge.backward, edge.forward);
    });
    sweep(opposed, monitor_, [&](const Edge<Cost> edge) {
      keep_edge(piece, piece.opposed, edge, kept.data(), -edge.forward, -edge.forward);
    });
  }

  // Keeps the links with both ends in the band, sorted by the other block.
  void settle_links(Block block, Scratch&) {
    Piece<Cost>& piece = pieces_[block];
    const auto renumbered = [&](Block owner, Node node) {
      return pieces_[owner].bounded ? in_band_[owner][node] : node;
    };
    std::size_t count = 0;
    sweep(piece.links, monitor_, [&](Link<Cost> link) {
      link.own = renumbered(block, link.own);
      if (link.own == kFixed) return;
      link.other = renumbered(link.block, link.other);
      if (link.other == kFixed) {
        piece.excess[link.own] += link.gain(true);
      } else {
        piece.links[count++] = link;
      }
    });
    piece.links.resize(count);
    const auto by_block = [&](const Link<Cost>& a, const Link<Cost>& b) {
      monitor_.check();
      return a.block < b.block;
    };
    if (!std::is_sorted(piece.links.begin(), piece.links.end(), by_block)) {
      std::stable_sort(piece.links.begin(), piece.links.end(), by_block);
    }
  }

  std::span<const Term<Cost>> terms_;
  const Partition& partition_;
  bool enabled_;
  std::int8_t* labels_;
  flow::Allowance& allowance_;
  Monitor& monitor_;
  std::vector<Piece<Cost>> pieces_;
  Buffer<Node> below_upper_;           // By place: the node among those in u, or kFixed at 0.
  std::vector<Buffer<Node>> in_band_;  // By block and node in u: that in the band, or kFixed at 1.
};

}  // namespace pqpbo::qpbo
