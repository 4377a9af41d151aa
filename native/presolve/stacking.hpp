// Stacks a section's variables into columns, in which each one implies the one below it.
//
// Any such columns are correct, but only those that the energy was built from have regular links.
// Where variables were numbered as an array, whatever the order of its axes, those are plain from
// the commonest distance between the ends of an implication. Otherwise they follow from the longest
// paths through the implications.
#pragma once

#include "presolve/by_key.hpp"
#include "presolve/strips.hpp"

namespace pqpbo::presolve {

// A strip of ties, with variables counted from the start of its section.
struct Tie {
  Node p, q, count;
  bool soft;  // If not, the weight is paid only where p is 1 and q is 0.
  double weight;
};

struct Spot {
  Node column, step;
};

// Reuse one for many sections: it keeps its memory.
class Stacking {
 public:
  void find(std::span<const Tie> ties, Node nodes, const Monitor& monitor);

  Buffer<Spot> spots;         // For each variable.
  std::vector<Node> heights;  // For each column.
  bool consecutive = false;   // Whether the variable above another is always the next in number.

 private:
  bool stack_by_stride(std::span<const Tie> ties, Node nodes, const Monitor& monitor);
  void stack_by_depth(std::span<const Tie> ties, Node nodes, const Monitor& monitor);
  Node likeliest_below(Node node);

  Spot start_column(Node node) {
    const Spot foot{static_cast<Node>(heights.size()), 0};
    heights.push_back(1);
    return spots[node] = foot;
  }

  std::vector<Node> counts_;
  std::vector<std::uint8_t> stacked_;
  ByKey<Node> implied_, implying_;
  std::vector<Node> depths_, waiting_, queue_;
};

}  // namespace pqpbo::presolve
