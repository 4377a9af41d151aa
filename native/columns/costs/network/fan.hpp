// Where the network looks: a few rays from one point, in steps that grow by a constant factor.
//
// The coarse fan spans every size of object, so it needs only the click. A fine fan runs through
// the ellipsoid of the outline before it. Shipped weights hold for exactly these steps.
#pragma once

#include <span>

#include "columns/geometry/ellipsoid.hpp"
#include "columns/geometry/rays.hpp"
#include "columns/image/image.hpp"
#include "detail/maths.hpp"

namespace pqpbo::columns {

constexpr int kFanSteps = 32;
// In radii: the click lies no further out. Less keeps the fan from straying to a neighbour.
constexpr double kClickDepth = 0.85;

struct Fan {
  Vec centre;
  Mat axes;  // A ray reaches centre + axes * direction * radius(step).
  bool coarse = false;

  static Fan around(Vec click, const Grid& grid);
  static Fan through(const Ellipsoid& shape) { return {shape.centre, shape.axes(), false}; }

  // The logarithm of the factor between steps. A coarse fan spans 1 to 420 voxels, and a fine one
  // 0.22 to 2.75 times its ellipsoid.
  float growth() const { return coarse ? 0.195f : 0.0815f; }
  float radius(float step) const { return first() * portable_exp(growth() * step); }
  float step(float radius) const { return portable_log(radius / first()) / growth(); }

  // The ellipsoid of the outline that crosses each ray at `radii`, as far as it lies in the image.
  // It holds the click.
  Ellipsoid fit(const Rays& rays, std::span<const float> radii, Vec click, const Grid& grid) const;

 private:
  float first() const { return coarse ? 1 : 0.22f; }
};

}  // namespace pqpbo::columns
