// Cheap bounds on the lowest minimiser of a column graph, which leave a thin window to max-flow.
//
// Cutting any solution down to `high` never costs more if, in every column, each run of nodes from
// `high` upwards costs at least the soft links from it to nodes below `high`. Heights rise from the
// floor until that holds. Upside down, the same gives `low`.
#pragma once

#include <vector>

#include "columns/solve/graph.hpp"

namespace pqpbo::columns {

// Reuse one for many graphs: it keeps its memory.
class Window {
 public:
  // Finds feasible bounds between the graph's floor and the feasible `ceiling`.
  void narrow(const Graph& graph, const std::vector<Signs>& signs, const Heights& ceiling,
              Heights& low, Heights& high);

 private:
  // The other column of a link, and how far this one's height may lie below and above its.
  struct Side {
    int column, below, above, weight;
  };

  template <int kSign>
  void advance(const Graph& graph, const std::vector<Signs>& signs, Heights& front,
               const Heights& limit);

  std::vector<int> first_, queue_, next_;
  std::vector<Side> sides_;
  std::vector<char> queued_;
};

}  // namespace pqpbo::columns
