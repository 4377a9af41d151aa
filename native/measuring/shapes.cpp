#include "measuring/shapes.hpp"

#include <algorithm>

#include "measuring/hull.hpp"

namespace pqpbo::measuring {
namespace {

void add_moments(Runs runs, Shape& shape) {
  // Counted from the first voxel, the sums are exact, and do not depend on where the array begins.
  const Run& first = runs.front();
  double sums[3] = {}, products[3][3] = {};
  for (const Run& run : runs) {
    const double length = run.end - run.begin;
    const double middle[3] = {1.0 * (run.z - first.z), 1.0 * (run.y - first.y),
                              run.begin - first.begin + (length - 1) / 2};
    shape.voxels += length;
    for (int a = 0; a < 3; ++a) {
      sums[a] += length * middle[a];
      for (int b = 0; b < 3; ++b) products[a][b] += length * middle[a] * middle[b];
    }
    products[2][2] += length * (length * length - 1) / 12;
  }
  const double origin[3] = {1.0 * first.z, 1.0 * first.y, 1.0 * first.begin}, count = shape.voxels;
  for (int a = 0; a < 3; ++a) {
    shape.centroid[a] = origin[a] + sums[a] / count;
    for (int b = 0; b < 3; ++b) {
      shape.covariance[a][b] = (count * products[a][b] - sums[a] * sums[b]) / (count * count);
    }
  }
}

// Counts the exits, and returns how many other labels share a face with the object.
std::size_t add_exits(const Labels& labels, std::int32_t label, Runs runs, Shape& shape) {
  std::vector<std::int32_t> others;
  const auto meet = [&](std::int32_t other) {
    if (other > 0 && other != label && (others.empty() || others.back() != other)) {
      others.push_back(other);
    }
  };
  // How many voxels of a run have a voxel of the object at the same x in another row.
  const auto shared = [&](const Run& run, Index dz, Index dy) {
    const std::int32_t* const row = labels.row(run.z + dz, run.y + dy);
    if (!row) return 0;
    std::int32_t own = 0, background = 0;
    for (Index x = run.begin; x < run.end; ++x) {
      own += row[x] == label;
      background += row[x] <= 0;
    }
    if (dz * dy == 0 && own + background < run.end - run.begin) {
      std::for_each(row + run.begin, row + run.end, meet);
    }
    return own;
  };
  const std::size_t directions = labels.shape[0] == 1 ? 4 : kDirections.size();
  for (const Run& run : runs) {
    meet(labels.at(run.z, run.y, run.begin - 1));
    meet(labels.at(run.z, run.y, run.end));
    shared(run, 0, -1);
    shared(run, -1, 0);
    const Index length = run.end - run.begin;
    Index straight[2][3] = {{0, length, shared(run, 0, 1)}, {}};
    for (Index dy = -1; dy <= 1; ++dy) straight[1][dy + 1] = shared(run, 1, dy);
    for (std::size_t k = 0; k < directions; ++k) {
      const auto [dz, dy, dx] = kDirections[k];
      const auto is_own = [&, z = run.z + dz, y = run.y + dy](Index x) {
        return labels.at(z, y, x) == label;
      };
      // A step along x gains a voxel of the other row at one end, and loses one at the other.
      Index staying = straight[dz][dy + 1];
      if (dx > 0) staying += is_own(run.end) - is_own(run.begin);
      if (dx < 0) staying += is_own(run.begin - 1) - is_own(run.end - 1);
      shape.exits[k] += static_cast<double>(length - staying);
    }
  }
  std::ranges::sort(others);
  return static_cast<std::size_t>(std::unique(others.begin(), others.end()) - others.begin());
}

// The perimeter of Benkrid and Crookes, as scikit-image has it: each pixel of the outline stands
// for a straight step, a diagonal one or half of each, by the outline's pixels around it.
void add_outline(const Labels& labels, std::int32_t label, Runs runs, Shape& shape) {
  const auto own = [&](Index y, Index x) { return labels.at(0, y, x) == label; };
  const auto on_outline = [&](Index y, Index x) -> int {
    return own(y, x) && !(own(y - 1, x) && own(y + 1, x) && own(y, x - 1) && own(y, x + 1));
  };
  for (const Run& run : runs) {
    for (Index y = run.y, x = run.begin; x < run.end; ++x) {
      if (!on_outline(y, x)) continue;
      const int along_y = on_outline(y - 1, x) + on_outline(y + 1, x);
      const int along_x = on_outline(y, x - 1) + on_outline(y, x + 1), sides = along_y + along_x;
      const int corners = on_outline(y - 1, x - 1) + on_outline(y - 1, x + 1) +
                          on_outline(y + 1, x - 1) + on_outline(y + 1, x + 1);
      double straight = 0;
      if ((sides == 2 || sides == 3) && corners <= 2) {
        straight = 1;
      } else if (sides == 1 && (corners == 1 || corners == 2)) {
        straight = 0.5;
        shape.outline_steps[2] += 0.5;
      } else if ((sides == 0 && corners == 2) || (sides == 1 && corners == 3)) {
        shape.outline_steps[2] += 1;
      }
      shape.outline_steps[0] += straight * along_y / std::max(sides, 1);
      shape.outline_steps[1] += straight * along_x / std::max(sides, 1);
    }
  }
}

}  // namespace

Shape shape_of(const Labels& labels, std::int32_t label, Runs runs) {
  Shape shape{};
  if (runs.empty()) return shape;
  const bool flat = labels.shape[0] == 1;
  add_moments(runs, shape);
  shape.neighbours = static_cast<double>(add_exits(labels, label, runs, shape));
  shape.convex_voxels = static_cast<double>(flat ? convex_area(runs) : convex_volume(runs));
  if (flat) add_outline(labels, label, runs, shape);
  return shape;
}

}  // namespace pqpbo::measuring
