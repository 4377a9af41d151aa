// Roof duality for any list of terms, and quickly where they make a layered graph.
//
// Whatever the order of the terms and the variables, this finds the columns (stacking.hpp) and the
// links between them (linking.hpp), and gives each object to the solvers of columns/solve
// (bounds.hpp). qpbo/solver.hpp then gets only the variables that objects contest (reduction.hpp).
#pragma once

#include "qpbo/solver.hpp"

namespace pqpbo::presolve {

// The same result and errors as qpbo::roof_dual, but for the values of weak labels that tie.
template <class Cost>
qpbo::RoofDual<Cost> roof_dual(std::span<const qpbo::Term<Cost>> terms,
                               std::span<const qpbo::Segment> segments,
                               const qpbo::Options& options, Monitor& monitor);

}  // namespace pqpbo::presolve
