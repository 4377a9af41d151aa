// Which of many ellipsoids hold which points, and overlap each other, for slg/ellipsoids.py.
#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "columns/geometry/space.hpp"

namespace pqpbo::finding {

using columns::Mat;
using columns::Vec;

// The points centre + axes * u, for all u that are shorter than 1.
struct Shape {
  Vec centre;
  Mat axes;
};

// Pairs of rows, as [pair][2].
using Pairs = std::vector<std::ptrdiff_t>;

// Each shape and each point within it, in order.
Pairs holding(std::span<const Shape> shapes, std::span<const Vec> points);

struct Overlaps {
  Pairs pairs;
  std::vector<double> shares;
};

// Each ordered pair of shapes where the first holds any `probes` of the second, in order, and the
// share that it holds. Probes are points of the unit ball.
Overlaps overlaps(std::span<const Shape> shapes, std::span<const Vec> probes);

}  // namespace pqpbo::finding
