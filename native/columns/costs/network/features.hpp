// What the network is told about a fan: the image, scaled by its own local contrast, and what the
// user gave. Training calls this code too. Changing it needs new weights.
#pragma once

#include <cstdint>
#include <span>

#include "columns/costs/network/cells.hpp"
#include "columns/costs/network/feature_kernels.hpp"
#include "columns/costs/network/layers.hpp"
#include "columns/seed.hpp"

namespace pqpbo::columns {

// Which outline of an object is wanted: its only one, or one of two, such as a cell and its
// nucleus.
enum class Part { kOnly, kOuter, kInner };

// What the user says of an object.
struct Hint {
  int filled = 0, rim = 0;  // 1 for bright, -1 for dark, and 0 for nothing.
  double radius = 0;        // 0 for nothing.
  bool own = false;         // Whether the radius is this object's, or only a typical one.
  Part part = Part::kOnly;
};

struct Prompts {
  Vec click;
  std::span<const Vec> rivals;  // The clicks of other objects.
  std::span<const Mark> marks;
  Hint hint;
};

// Fills [segment][ray][kInputs]. `evidence` is a second channel along the same fan, or null.
void describe(const Cells& cells, const Cells* evidence, const Rays& rays, const Fan& fan,
              const Grid& grid, const Prompts& prompts, std::vector<std::int16_t>& features);

}  // namespace pqpbo::columns
