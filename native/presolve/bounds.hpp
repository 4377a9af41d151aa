// Labels the two ends of each column, by solving each object alone under the worst that the other
// terms can do to it (Kovtun, "Partial Optimal Labeling Search for a NP-Hard Subclass of (max,+)
// Problems", DAGM 2003).
//
// Let every term that an object's graph leaves out speak against 1 as much as it can, and round
// each cost up. Take the lowest minimiser of that graph. Setting its variables to 1 lowers the
// energy of every labelling that lacks some of them, so they are 1 in every optimum, of the energy
// and of the roof dual. Upside down, the same finds zeros. Those come first, since a term with an
// end among them speaks less against its other end.
#pragma once

#include "presolve/strips.hpp"

namespace pqpbo::presolve {

struct Persistencies {
  std::vector<std::int8_t> labels;
  // The variables that stay unlabeled, object by object and up each column.
  std::vector<Node> open;
};

// May reorder the strips of each task.
Persistencies find_persistencies(Listing& listing, Node nodes, int threads,
                                 flow::Allowance& allowance, const Monitor& monitor);

}  // namespace pqpbo::presolve
