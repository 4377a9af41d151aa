#include "columns/solve/block_solver.hpp"

namespace pqpbo::columns {

Heights BlockSolver::solve(const Graph& graph, const Heights& high, const Monitor& monitor) {
  Heights heights(graph.columns());
  if (graph.ring) {
    for (int surface = 0; surface < graph.surfaces; ++surface) {
      ring_.solve(graph, surface, graph.floor, high, heights, monitor);
    }
    if (graph.surfaces == 1) return heights;
    // Two contours that are each best alone are best together, if their wall is within limits.
    Heights mended = heights;
    graph.raise_to_feasible(mended);
    if (mended == heights) return heights;
  }
  const std::vector<Signs> signs = graph.signs();
  if (!diffusion_.narrow(graph, signs, high, low_, high_)) {
    window_.narrow(graph, signs, high, low_, high_);
  }
  if (low_ == high_) return low_;
  flow_.solve(graph, low_, high_, heights, monitor);
  return heights;
}

}  // namespace pqpbo::columns
