// What is left of one block's energy, in normal form, once some of its variables are fixed.
#pragma once

#include <vector>

#include "flow/allowance.hpp"
#include "flow/network.hpp"
#include "qpbo/normal_form.hpp"

namespace pqpbo::qpbo {

// One block's view of a term that it shares with another. Both hold one, each from its own end.
template <class Cost>
struct Link {
  Node own, other;
  Block block;  // That of `other`.
  bool opposed;
  Cost forward, backward;

  // What `own` gains by being 1, once the other end is fixed.
  Sum<Cost> gain(bool other_label) const { return other_label != opposed ? backward : -forward; }
};

template <class Cost>
struct Piece {
  Buffer<Node> variables;  // For each node, the variable of the whole energy.
  Buffer<Sum<Cost>> excess;
  Buffer<Edge<Cost>> submodular, opposed;
  std::vector<Link<Cost>> links;
  flow::Method method = flow::Method::kSearchTrees;
  bool solved = false;  // Whether it holds the flow of Stage 1.
  bool bounded = false;
  bool exact = false;  // Whether Stage 1 solved it with the outer terms as they turned out to be.

  Node size() const { return static_cast<Node>(excess.size()); }
};

}  // namespace pqpbo::qpbo
