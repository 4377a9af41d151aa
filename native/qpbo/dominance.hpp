// Labels the variables whose own excess outweighs all their edges, with no max-flow.
//
// Each such label settles some edges, which may let a neighbour's excess outweigh the rest of its
// own. These labels are strong persistencies.
#pragma once

#include "qpbo/piece.hpp"

namespace pqpbo::qpbo {

// What a variable's terms with other blocks can add to its excess, and take from it.
template <class Cost>
struct Outer {
  Sum<Cost> gain, loss;
};

// Reuse one for many pieces: it keeps its memory.
template <class Cost>
class Dominance {
 public:
  static constexpr std::size_t bytes_per_node() { return sizeof(Stake) + sizeof(Node); }

  // Labels those variables, and drops them from the piece and from `outer`. One with outer terms
  // stays, with no edges and an excess that still forces its label.
  void shrink(Piece<Cost>& piece, Outer<Cost>* outer, std::int8_t* labels, const Monitor& monitor) {
    stakes_.allocate(piece.size());
    sweep(Node{0}, piece.size(), monitor, [&](Node node) {
      stakes_[node] = {piece.excess[node] - outer[node].loss,
                       piece.excess[node] + outer[node].gain};
    });
    stake<false>(piece.submodular, monitor);
    stake<true>(piece.opposed, monitor);
    for (std::size_t before = SIZE_MAX, left = piece.submodular.size() + piece.opposed.size();
         left + left / kWorthAnother < before;) {
      before = left;
      left = settle<false>(piece.submodular, monitor) + settle<true>(piece.opposed, monitor);
    }
    drop(piece, outer, labels, monitor);
  }

 private:
  // Another pass follows one that settled an edge for every so many that it left.
  static constexpr std::size_t kWorthAnother = 8;

  // The least and the most that a variable gains by being 1. They only ever close in.
  struct Stake {
    Sum<Cost> least, most;

    bool one() const { return least > 0; }
    bool zero() const { return most < 0; }
  };

  template <bool kOpposed>
  void stake(const Buffer<Edge<Cost>>& edges, const Monitor& monitor) {
    sweep(edges, monitor, [stakes = stakes_.data()](const Edge<Cost> edge) {
      stakes[edge.p].least -= edge.forward;
      stakes[edge.p].most += edge.backward;
      stakes[edge.q].least -= kOpposed ? edge.forward : edge.backward;
      stakes[edge.q].most += kOpposed ? edge.backward : edge.forward;
    });
  }

  // Drops the edges with a labelled end. Returns how many are left.
  template <bool kOpposed>
  std::size_t settle(Buffer<Edge<Cost>>& edges, const Monitor& monitor) {
    Edge<Cost>* end = edges.data();
    sweep(edges, monitor, [&, stakes = stakes_.data()](const Edge<Cost> edge) {
      const Stake p = stakes[edge.p], q = stakes[edge.q];
      const Sum<Cost> choices[] = {0, Sum<Cost>{edge.forward} + edge.backward};
      stakes[edge.p] = {p.least + choices[kOpposed ? q.zero() : q.one()],
                        p.most - choices[kOpposed ? q.one() : q.zero()]};
      stakes[edge.q] = {q.least + choices[kOpposed ? p.zero() : p.one()],
                        q.most - choices[kOpposed ? p.one() : p.zero()]};
      *end = edge;
      end += !(p.one() | p.zero() | q.one() | q.zero());
    });
    edges.truncate(end - edges.data());
    return edges.size();
  }

  void drop(Piece<Cost>& piece, Outer<Cost>* outer, std::int8_t* labels, const Monitor& monitor) {
    places_.allocate(piece.size());
    sweep(places_, monitor, [](Node& used) { used = 0; });
    for (const auto* edges : {&piece.submodular, &piece.opposed}) {
      sweep(*edges, monitor,
            [&](const Edge<Cost>& edge) { places_[edge.p] = places_[edge.q] = 1; });
    }
    Node count = 0;
    sweep(Node{0}, piece.size(), monitor, [&](Node node) {
      const Stake stake = stakes_[node];
      const Outer<Cost> own = outer[node];
      const bool used = places_[node], zero = stake.zero() & !used;
      labels[piece.variables[node]] = stake.one();
      piece.variables[count] = piece.variables[node];
      piece.excess[count] = zero ? stake.most - own.gain : stake.least + own.loss;
      outer[count] = own;
      places_[node] = count;
      count += used | !(stake.one() | zero) | (own.gain + own.loss != 0);
    });
    piece.variables.truncate(count);
    piece.excess.truncate(count);
    for (auto* edges : {&piece.submodular, &piece.opposed}) {
      sweep(*edges, monitor, [&](Edge<Cost>& edge) {
        piece.excess[edge.p = places_[edge.p]] += edge.forward;
        piece.excess[edge.q = places_[edge.q]] +=
            edges == &piece.opposed ? edge.forward : edge.backward;
      });
    }
  }

  Buffer<Stake> stakes_;
  Buffer<Node> places_;
};

}  // namespace pqpbo::qpbo
