// Minimises one object's energy alone, with the algorithm that suits its graph.
#pragma once

#include "columns/solve/column_flow.hpp"
#include "columns/solve/diffusion.hpp"
#include "columns/solve/ring.hpp"
#include "columns/solve/window.hpp"

namespace pqpbo::columns {

// Reuse one solver for many graphs: it keeps its memory.
class BlockSolver {
 public:
  // The lowest minimiser between the graph's floor and the feasible `high`.
  Heights solve(const Graph& graph, const Heights& high, const Monitor& monitor);

 private:
  RingSolver ring_;
  Diffusion diffusion_;
  Window window_;
  ColumnFlow flow_;
  Heights low_, high_;
};

}  // namespace pqpbo::columns
