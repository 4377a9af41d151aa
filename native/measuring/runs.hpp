// Labels as runs: stretches of one label along x. Work on runs is linear in the voxels, however
// much the objects' boxes overlap.
#pragma once

#include <array>
#include <cstdint>
#include <span>
#include <vector>

namespace pqpbo::measuring {

using Index = std::int64_t;
using Point = std::array<Index, 3>;  // z, y, x

// A view of labels in C order. Labels below 1 are background.
struct Labels {
  const std::int32_t* data;
  Point shape;

  // Null for a row outside the array.
  const std::int32_t* row(Index z, Index y) const {
    const bool inside = z >= 0 && z < shape[0] && y >= 0 && y < shape[1];
    return inside ? data + (z * shape[1] + y) * shape[2] : nullptr;
  }

  // 0 outside the array.
  std::int32_t at(Index z, Index y, Index x) const {
    const std::int32_t* const own = row(z, y);
    return own && x >= 0 && x < shape[2] ? own[x] : 0;
  }
};

struct Run {
  std::int32_t z, y, begin, end;  // `end` is the first x beyond it.
};

using Runs = std::span<const Run>;  // Of one object, in the order of the array.

// The box around a label. `high` lies just beyond it.
struct LabelBox {
  Index label;
  Point low, high;
};

// One box for each label that occurs, in the order of their first voxels.
std::vector<LabelBox> label_boxes(const Labels& labels);

// The runs of each of these labels. Other labels are passed over.
std::vector<std::vector<Run>> runs_of(const Labels& labels, std::span<const std::int32_t> wanted);

}  // namespace pqpbo::measuring
