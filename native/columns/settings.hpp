// What the user gave for all objects, with every estimate filled in.
#pragma once

#include <limits>
#include <memory>

#include "columns/geometry/rays.hpp"

namespace pqpbo::columns {

constexpr double kUnlimited = std::numeric_limits<double>::infinity();

struct SceneSettings {
  int surfaces = 1;
  std::shared_ptr<const Rays> rays;
  int steps = 0;
  double max_radius = kUnlimited;
  double smoothness = 1;
  int max_jump = 0;  // 0 follows from the rays and steps.
  double min_wall = 0, max_wall = kUnlimited;
  double gap = 0;
  bool exclusion = true;
};

}  // namespace pqpbo::columns
