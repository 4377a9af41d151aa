// A dynamic max-flow problem on a 4- or 6-connected grid, which stores no adjacency.
//
// Nodes are stored tile by tile, so that neighbours are near in memory and each tile is a block.
// Callers number them in C order; place() gives the number that the solvers use.
#pragma once

#include <array>
#include <stdexcept>

#include "flow/dynamic.hpp"
#include "flow/max_flow.hpp"

namespace pqpbo::flow {

// The same contract as Graph. Arc 2a leads one step up axis a, and arc 2a + 1 one step down.
template <class Capacity, int kAxes>
struct Lattice {
  using Cap = Capacity;
  using Index = std::uint32_t;
  static constexpr Index kArcs = 2 * kAxes;

  // Where an arc leads. A node keeps two bits for each.
  enum Way : std::uint16_t { kClosed, kWithinTile, kToNextTile };
  using Strides = std::array<std::array<Node, 4>, kArcs>;

  struct Cell {
    Sum<Cap> excess;
    Cap residual[kArcs];
  };

  struct View {
    Cell* cells;
    const std::uint16_t* ways;
    const Strides* strides;

    Sum<Cap>& excess(Node node) const { return cells[node].excess; }
    Index first(Node) const { return 0; }
    Index end(Node) const { return kArcs; }
    Node head(Node node, Index arc) const {
      return node + (*strides)[arc][ways[node] >> 2 * arc & 3];
    }
    Index sister(Index arc) const { return arc ^ 1; }
    Cap& residual(Node node, Index arc) const { return cells[node].residual[arc]; }
    Cap& reverse(Node node, Index arc) const { return residual(head(node, arc), sister(arc)); }
  };

  Buffer<Cell> cells;
  Buffer<std::uint16_t> ways;
  Strides strides{};

  static std::size_t bytes(std::size_t nodes, std::size_t) {
    return nodes * (sizeof(Cell) + sizeof(std::uint16_t));
  }

  View view() { return {cells.data(), ways.data(), &strides}; }
  std::uint64_t arc_count(Range range) const {
    return std::uint64_t{kArcs} * (range.end - range.begin);
  }

  // For an edge between two tiles.
  void set_open(Node p, Node q, Index arc, bool open) {
    set_way(p, arc, open ? kToNextTile : kClosed);
    set_way(q, arc ^ 1, open ? kToNextTile : kClosed);
  }

  void set_way(Node node, Index arc, Way way) {
    ways[node] = static_cast<std::uint16_t>((ways[node] & ~(3 << 2 * arc)) | way << 2 * arc);
  }
};

template <class Cap, int kAxes>
class Grid : public Dynamic<Lattice<Cap, kAxes>> {
  using Layout = Lattice<Cap, kAxes>;
  using Base = Dynamic<Layout>;
  using Index = typename Layout::Index;

 public:
  using Base::blocks;
  using Base::network;
  using Point = std::array<Node, kAxes>;

  // No side may be 0. Throws std::length_error if the tiles hold too many nodes.
  Grid(const Point& shape, Allowance& allowance) : shape_(shape) {
    const std::size_t places = choose_tiles();
    allowance.charge(network.bytes(places, 0));
    Layout& lattice = network.graph;
    lattice.cells.allocate(places);
    lattice.ways.allocate(places);
    std::fill_n(lattice.cells.data(), places, typename Layout::Cell{});
    std::fill_n(lattice.ways.data(), places, std::uint16_t{0});
    network.allocate(places);
    for (Node start = 0; start < places; start += tile_size_)
      blocks.push_back({start, start + tile_size_});
    open_ways();
  }

  Node node_count() const { return node_count_; }

  // Fastest for nodes in order.
  Node place(Node node) {
    if (node - row_.first >= shape_[kLast]) seek(node);
    return row_.place + places_[kLast][node - row_.first];
  }

  // Adds edge(row) for each row in [0, count), or else none, and throws BadEdge.
  template <class Row>
  void add_edges(std::size_t count, Row&& edge_at, Allowance&) {
    const auto graph = network.graph.view();
    for (std::size_t row = 0; row < count; ++row) {
      const Edge<Cap> edge = edge_at(row);
      if (edge.p == edge.q) continue;
      const auto [node, arc] = locate(edge);
      const bool joined = arc < Layout::kArcs && graph.head(node, arc) != node;
      if (joined && this->widen(node, arc, edge.forward, edge.backward)) {
        if (!this->planted()) row += add_followers(edge, node, arc, row, count, edge_at);
        continue;
      }
      take_back(row, edge_at);
      throw BadEdge{row, joined};
    }
  }

  // Calls visit(edge) with what each edge has left.
  template <class Visit>
  void for_each_edge(Visit&& visit) {
    const auto graph = network.graph.view();
    for (Node node = 0; node < node_count_; ++node) {
      const Node at = place(node);
      for (Index axis = 0; axis < kAxes; ++axis) {
        if (graph.head(at, 2 * axis) == at) continue;
        visit(Edge<Cap>{node, node + steps_[axis], graph.residual(at, 2 * axis),
                        graph.reverse(at, 2 * axis)});
      }
    }
  }

  void prepare(int, Allowance&, const Monitor&) {}

 private:
  static constexpr int kLast = kAxes - 1;
  // The most nodes along a tile: trades cache misses against merging.
  static constexpr Node kLongestSide = kAxes == 2 ? 128 : 32;

  // Returns how many places the tiles hold. The last along an axis may have a few unused.
  std::size_t choose_tiles() {
    Point inner{};
    for (int axis = kLast; axis >= 0; --axis) {
      const Node tiles = (shape_[axis] + kLongestSide - 1) / kLongestSide;
      sides_[axis] = (shape_[axis] + tiles - 1) / tiles;
      inner[axis] = std::exchange(tile_size_, tile_size_ * sides_[axis]);
      steps_[axis] = std::exchange(node_count_, node_count_ * shape_[axis]);
    }
    std::size_t places = tile_size_;
    for (int axis = kLast; axis >= 0; --axis) {
      const Node side = sides_[axis], outer = static_cast<Node>(places);
      for (Node at = 0; at < shape_[axis]; ++at)
        places_[axis].push_back(at / side * outer + at % side * inner[axis]);
      const Node across = outer - (side - 1) * inner[axis];
      network.graph.strides[2 * axis] = {0, inner[axis], across, 0};
      network.graph.strides[2 * axis + 1] = {0, 0 - inner[axis], 0 - across, 0};
      places *= (shape_[axis] + side - 1) / side;
    }
    if (places >= kNoNode) throw std::length_error("the grid has too many nodes");
    return places;
  }

  void open_ways() {
    std::array<std::vector<std::uint16_t>, kAxes> along;
    for (int axis = 0; axis < kAxes; ++axis) {
      const auto way_to = [&](Node upper) {
        if (upper == 0 || upper == shape_[axis]) return Layout::kClosed;
        return upper % sides_[axis] ? Layout::kWithinTile : Layout::kToNextTile;
      };
      for (Node at = 0; at < shape_[axis]; ++at) {
        along[axis].push_back(
            static_cast<std::uint16_t>((way_to(at + 1) | way_to(at) << 2) << 4 * axis));
      }
    }
    const auto graph = network.graph.view();
    SeamsByBlocks found;
    for (Node first = 0; first < node_count_; first += shape_[kLast]) {
      std::uint16_t row_ways = 0;
      for (int axis = 0; axis < kLast; ++axis)
        row_ways |= along[axis][first / steps_[axis] % shape_[axis]];
      for (Node x = 0; x < shape_[kLast]; x += sides_[kLast]) {
        const Node start = place(first + x), count = std::min(sides_[kLast], shape_[kLast] - x);
        std::uint16_t* const ways = &network.graph.ways[start];
        for (Node k = 0; k < count; ++k) ways[k] = row_ways | along[kLast][x + k];
        for (Index arc = 0; arc < Layout::kArcs; arc += 2) {
          if ((ways[count - 1] >> 2 * arc & 3) != Layout::kToNextTile) continue;
          const Node last = start + count - 1;
          auto& seams = found[{last / tile_size_, graph.head(last, arc) / tile_size_}];
          for (Node at = arc == 2 * kLast ? last : start; at <= last; ++at) {
            seams.push_back({at, graph.head(at, arc), arc});
          }
        }
      }
    }
    this->add_interfaces(std::move(found));
  }

  void seek(Node node) {
    row_ = {node - node % shape_[kLast], 0};
    for (int axis = 0; axis < kLast; ++axis)
      row_.place += places_[axis][node / steps_[axis] % shape_[axis]];
  }

  // The place of an edge's first end, and the only arc there that could be it, or else kArcs.
  std::pair<Node, Index> locate(const Edge<Cap>& edge) {
    Index arc = Layout::kArcs;
    for (Index axis = 0; axis < kAxes; ++axis) {
      if (shape_[axis] == 1) continue;
      if (edge.q - edge.p == steps_[axis]) arc = 2 * axis;
      if (edge.p - edge.q == steps_[axis]) arc = 2 * axis + 1;
    }
    return {place(edge.p), arc};
  }

  // Adds the edges that follow one along the row of its tile, which need not be located. Returns
  // how many.
  template <class Row>
  Node add_followers(Edge<Cap> first, Node node, Index arc, std::size_t row, std::size_t count,
                     Row&& edge_at) {
    const Node x = first.p - row_.first, side = sides_[kLast];
    const Node room = std::min(side - x % side, shape_[kLast] - x) - (arc == 2 * kLast);
    const auto most = static_cast<Node>(std::min<std::size_t>(room, count - row));
    if (arc == 2 * kLast + 1 && x % side == 0) return 0;
    const auto graph = network.graph.view();
    auto *own = graph.cells + node, *other = graph.cells + graph.head(node, arc);
    Node k = 1;
    for (; k < most; ++k) {
      const Edge<Cap> edge = edge_at(row + k);
      if (edge.p != first.p + k || edge.q != first.q + k) break;
      Cap &residual = own[k].residual[arc], &reverse = other[k].residual[arc ^ 1];
      if (!add_if_it_fits(residual, reverse, edge)) break;
    }
    return k - 1;
  }

  template <class Row>
  void take_back(std::size_t count, Row&& edge_at) {
    const auto graph = network.graph.view();
    while (count-- > 0) {
      const Edge<Cap> edge = edge_at(count);
      if (edge.p == edge.q) continue;
      const auto [node, arc] = locate(edge);
      Cap &residual = graph.residual(node, arc), &reverse = graph.reverse(node, arc);
      residual -= std::min(residual, edge.forward);
      reverse -= std::min(reverse, edge.backward);
    }
  }

  const Point shape_;
  Point sides_{}, steps_{};  // Of a tile, and between neighbours in C order.
  Node tile_size_ = 1, node_count_ = 1;
  std::array<std::vector<Node>, kAxes> places_;  // What each coordinate adds to a place.
  struct {
    Node first, place;
  } row_{0, 0};  // The row last asked for.
};

}  // namespace pqpbo::flow
