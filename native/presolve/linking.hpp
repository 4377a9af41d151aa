// Finds the links between a section's columns: ties that repeat at every step of two columns.
//
// Each connected set of columns then has the form of an object's graph in columns/solve/graph.hpp,
// where heights stand for variables. The ties that fit no link are strays.
#pragma once

#include "presolve/stacking.hpp"

namespace pqpbo::presolve {

// A cost this many times smaller than the implications in a column is not meant as a constraint.
inline constexpr double kHardRatio = 64;

// Asks that -fall <= h[a] - h[b] <= rise, and costs weight * |h[a] - h[b]|. Its columns are equally
// high, and a limit of that height asks nothing.
struct FoundLink {
  Node a, b;
  int rise, fall;
  double weight;
};

// Reuse one for many sections: it keeps its memory.
class Linking {
 public:
  void find(std::span<const Tie> ties, const Stacking& stacking, const Monitor& monitor);

  std::vector<FoundLink> links;
  std::vector<Tie> strays;
  double hard = 0;  // The least that breaking a column or a limit costs.

 private:
  enum class Kind { kRise, kFall, kSoft };

  // The ties of one kind from a column to a later one, that descend by the same number of steps.
  struct Family {
    Node other;
    Kind kind;
    int drop;
    Node next;   // The column's next family.
    Node terms;  // How many it has.
    bool fits;   // Whether a link stands for them.
    double weight;
    std::size_t steps;  // Where its bits start in `seen_`. There is one for each step of p.
  };

  Family* family_of(const Tie& tie, Spot p, Spot q, Node height, bool create);
  void note(Family& family, double weight, Node step, Node count);
  bool link_column(Node column, Node height);

  std::vector<Node> first_;  // For each column, its latest family.
  std::vector<Family> families_;
  std::vector<std::uint64_t> seen_;
  double chain_ = 0;  // The least that breaking a column costs.
};

}  // namespace pqpbo::presolve
