// Reads the terms once, into a short form that is the same for every type of cost.
//
// A strip is a run of terms, each on the variables after those of the one before, and, unless they
// are unary, with the same costs. Terms in no order make strips of one, which are only slower.
#pragma once

#include <functional>
#include <optional>
#include <span>
#include <vector>

#include "flow/allowance.hpp"
#include "qpbo/term.hpp"

namespace pqpbo::presolve {

using flow::Buffer;
using flow::Range;
using flow::sweep;
using qpbo::Node;
using qpbo::Term;

// When a pairwise term costs more than its least.
enum class Shape {
  kImplies,  // Only where i is 1 and j is 0.
  kImplied,  // Only where j is 1 and i is 0.
  kAgrees,   // Wherever they differ, and equally both ways.
  kOther,
};

// The costs that the terms of a pairwise strip share.
struct Table {
  Shape shape;
  double rise[2][2];   // [end][the other end's label]: what that end pays for being 1, not 0.
  std::uint32_t term;  // One that has these costs, among those of the task.
};

struct Strip {
  Node i, j, count;     // The variables are those of the first term.
  std::uint32_t entry;  // Within the task: its table or, if it is unary, its first term.

  bool unary() const { return i == j; }
};

struct Listing {
  // Holds the terms of one task of flow/partition.hpp.
  struct Task {
    std::vector<Strip> strips;
    std::vector<Table> tables;
  };

  std::vector<Task> tasks;
  bool integers;
  // Adds to each of `costs` what a run of unary terms charges for 1 over 0. Returns the largest
  // amount that cancelled in those sums, which bounds their loss of precision.
  std::function<double(std::size_t first_term, std::span<double> costs)> add_unary;
};

// Whether a sample of the terms holds enough implications for most variables to lie in columns.
template <class Cost>
bool look_layered(std::span<const Term<Cost>> terms);

// Returns nothing if a variable is out of range. The terms must outlive the listing.
template <class Cost>
std::optional<Listing> list_strips(std::span<const Term<Cost>> terms, Node nodes, int threads,
                                   flow::Allowance& allowance, const Monitor& monitor);

}  // namespace pqpbo::presolve
