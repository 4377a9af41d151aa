// Tight bounds on the lowest minimiser of one surface whose costs rise along most of its columns.
//
// Flow along a soft link moves cost between two nodes of one step, and changes no energy. Evening
// the costs out, as far as the weight allows, is the dual of total-variation denoising, whose signs
// give the minimum cut (Chambolle, EMMCVPR 2005). A few sweeps come close, with the steps in the
// lanes of a vector. Any flow gives true bounds: only the nodes on a residual path from a gain to a
// loss are left open.
#pragma once

#include <cstdint>
#include <vector>

#include "columns/solve/graph.hpp"
#include "columns/solve/kernels.hpp"

namespace pqpbo::columns {

// Reuse one for many graphs: it keeps its memory.
class Diffusion {
 public:
  // Finds feasible bounds between the graph's floor and the feasible `ceiling`. Returns false for a
  // graph that it does not suit.
  bool narrow(const Graph& graph, const std::vector<Signs>& signs, const Heights& ceiling,
              Heights& low, Heights& high);

 private:
  using Steps = std::uint64_t;  // A bit for each, from `base_` on.

  struct Open {
    Steps onward,
        back;  // Where an edge's first column can pull the second inside; and the reverse.
  };

  void load(const Graph& graph, const Heights& ceiling, int first);
  void even_out(const Graph& graph);
  void read(const Graph& graph, int first);
  template <bool kInside>
  void close(const Graph& graph, std::vector<Steps>& reached);

  int base_ = 0;
  std::vector<StepLanes> costs_, flows_;  // Of each column, and along each edge.
  std::vector<std::uint16_t> bits_;
  std::vector<Open> open_;
  std::vector<Steps> free_, inside_, outside_;
  std::vector<int> due_;  // The last sweep that must look at each column.
};

}  // namespace pqpbo::columns
