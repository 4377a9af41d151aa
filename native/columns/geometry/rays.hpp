// Unit directions that cover a circle or a sphere evenly, and the mesh that joins them.
//
// A circle lies in the plane of the last two axes. Its faces are the wedges between one ray and
// the next, and repeat their first ray as the third corner, with no weight.
#pragma once

#include <array>
#include <vector>

#include "columns/geometry/space.hpp"

namespace pqpbo::columns {

using Face = std::array<int, 3>;
using Edge = std::array<int, 2>;

inline constexpr int kMostNeighbours = 9;  // Of one ray. The solvers rely on it.

class Rays {
 public:
  // A circle of `count` rays.
  explicit Rays(int count);

  // A sphere. `faces` must be the triangles of the directions' convex hull, in any winding.
  Rays(std::vector<Vec> directions, std::vector<Face> faces);

  int size() const { return static_cast<int>(directions_.size()); }
  bool flat() const { return flat_; }
  const Vec& operator[](int ray) const { return directions_[ray]; }
  const std::vector<Face>& faces() const { return faces_; }
  const std::vector<Edge>& edges() const { return edges_; }

  // Offsets across a ray, of length up to 1, which differ for even and odd `turn`.
  const Vec& side(int ray, int turn) const { return sides_[ray][turn % 2]; }

  // Up to six of a ray's neighbours; it stands in for any that it lacks.
  const std::array<int, 6>& around(int ray) const { return around_[ray]; }

  // The mean angle between neighbouring rays.
  double angle() const { return angle_; }

  // A point as a sum of the three rays of the face that it lies behind.
  struct Blend {
    int face;
    Vec weights;
  };
  Blend blend(Vec point) const {
    Blend found{start_[cell(point)], {}};
    for (int moves = size();; --moves) {
      found.weights = to_weights_[found.face] * point;
      const Vec& w = found.weights;
      const int least = w[0] <= w[1] ? (w[0] <= w[2] ? 0 : 2) : (w[1] <= w[2] ? 1 : 2);
      if (w[least] >= -1e-9 || moves == 0) return found;
      found.face = across_[found.face][least];
    }
  }

  // The ray that weighs most in blend(point).
  int nearest(Vec point) const {
    const auto [face, w] = blend(point);
    return faces_[face][w[0] >= w[1] ? (w[0] >= w[2] ? 0 : 2) : (w[1] >= w[2] ? 1 : 2)];
  }

 private:
  static constexpr int kCells = 32;  // Along each side of the cube that `start_` covers.

  static int cell(Vec point) {
    const double z = std::abs(point[0]), y = std::abs(point[1]), x = std::abs(point[2]);
    const int axis = z > y ? (z > x ? 0 : 2) : (y > x ? 1 : 2);
    const double scale = (kCells / 2 - 1e-6) / (std::abs(point[axis]) + 1e-300);
    const int row = floor_within(point[axis == 0 ? 1 : 0] * scale + kCells / 2, 0, kCells - 1);
    const int column = floor_within(point[axis == 2 ? 1 : 2] * scale + kCells / 2, 0, kCells - 1);
    return ((2 * axis + (point[axis] < 0)) * kCells + row) * kCells + column;
  }

  void finish();

  bool flat_;
  double angle_ = 0;
  std::vector<Vec> directions_;
  std::vector<Face> faces_;
  std::vector<Edge> edges_;
  std::vector<std::array<Vec, 2>> sides_;
  std::vector<std::array<int, 6>> around_;
  std::vector<Face> across_;  // The face opposite each corner.
  std::vector<Mat> to_weights_;
  std::vector<int> start_;  // For each cell of a cube map, the face behind its middle.
};

}  // namespace pqpbo::columns
