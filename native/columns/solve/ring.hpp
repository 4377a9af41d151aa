// The best closed 2D contour: a circular shortest path, by dynamic programming along the ring and
// branch and bound on the height where it closes (Appleton and Sun, Pattern Recognition 2003).
// It pays where `Diffusion` does not apply: for two surfaces, and under classic costs.
#pragma once

#include <cstdint>
#include <vector>

#include "columns/solve/graph.hpp"
#include "detail/monitor.hpp"

namespace pqpbo::columns {

// Reuse one solver for many graphs: it keeps its memory.
class RingSolver {
 public:
  // Sets the heights of one surface of a ring graph to the lowest minimiser between the feasible
  // `low` and `high`, ignoring the other surface.
  void solve(const Graph& graph, int surface, const Heights& low, const Heights& high,
             Heights& heights, const Monitor& monitor);

 private:
  // The best open path whose two ends, both in the first row, lie in [first, last].
  struct Path {
    std::int32_t cost;
    int first, last;
    Heights heights;  // One more than there are columns.
  };

  void set_prices();
  Path best_path(int first, int last);
  std::int32_t* row(std::vector<std::int32_t>& table, int index) {
    return table.data() + static_cast<std::size_t>(index) * pitch_ + jump_;
  }

  int count_ = 0, width_ = 0, pitch_ = 0, jump_ = 0, weight_ = 0;
  std::vector<std::int32_t> own_, best_;  // The cost of each height alone, and of a path to it.
  std::vector<std::int32_t> prices_;      // Of starting at each height.
};

}  // namespace pqpbo::columns
