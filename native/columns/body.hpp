// One object, ready to solve: where its nodes lie, and what they cost.
#pragma once

#include <optional>
#include <vector>

#include "columns/geometry/lattice.hpp"
#include "columns/solve/graph.hpp"

namespace pqpbo::columns {

struct Body {
  Lattice lattice;
  Graph graph;
  std::vector<Vec> pins;  // A blob always owns these voxels: its click, then its inside marks.
  float support = 1;      // The share of its rays along which the image shows a boundary.
  std::optional<float> confidence;  // The IoU that the network expects.

  // With one surface, and neither costs nor limits yet.
  Body(Lattice nodes, const std::vector<Vec>& line) : lattice(std::move(nodes)) {
    graph.steps = lattice.steps();
    graph.ring = lattice.rays().flat() && lattice.stations() == 1;
    graph.edges = lattice.edges();
    if (lattice.stations() == 1) pins = line;
  }

  bool operator==(const Body&) const = default;
};

}  // namespace pqpbo::columns
