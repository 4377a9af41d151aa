// What the user gave for one object.
#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "columns/image/image.hpp"

namespace pqpbo::columns {

// A point that a surface must hold, avoid or pass through.
struct Mark {
  enum class Kind { kInside, kOutside, kBoundary };
  Kind kind;
  Vec point;
  bool inner = false;  // Meant for the inner surface. An object with one surface ignores it.
};

struct Seed {
  std::vector<Vec> line;   // A blob's click, or evenly spaced points along a tube.
  double radius = 0;       // 0 is measured.
  double smoothness = -1;  // Below 0 is the scene's.
  std::vector<Mark> marks;
  std::shared_ptr<const Mask> mask;  // If set, the object has these voxels, and is not solved.
  int rank = 0;                      // Its costs know of no object with a higher rank.
  // Of the ellipsoid at which a search judged the innermost surface. Learned costs start from it,
  // and keep about its size unless that surface has marks.
  std::optional<Mat> found_axes{};
  // For learned costs, a tube's innermost cross-section at each point of its line. The columns are
  // the direction of the tube, and two semi-axes, which need not be square to that.
  std::vector<Mat> sections{};
};

}  // namespace pqpbo::columns
