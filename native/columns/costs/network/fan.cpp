#include "columns/costs/network/fan.hpp"

#include "columns/fit/refit.hpp"
#include "columns/geometry/moments.hpp"

namespace pqpbo::columns {
namespace {

constexpr double kThinStack = 32;       // In voxels. In less, the coarse fan is pressed flat.
constexpr double kLeastSemiAxis = 0.9;  // In voxels.
constexpr double kMostElongation = 8;   // More follows needles, and recovers worse from a slip.
constexpr double kMostOfImage = 0.75;  // No semi-axis spans more, so that rays stay in thin stacks.

}  // namespace

Fan Fan::around(Vec click, const Grid& grid) {
  const double depth = grid.shape[0] > 1 ? grid.shape[0] * grid.spacing[0] / kThinStack : 1;
  return {click, diagonal(vec(std::min(depth, 1.0), 1, 1)), true};
}

Ellipsoid Fan::fit(const Rays& rays, std::span<const float> radii, Vec click,
                   const Grid& grid) const {
  std::vector<Vec> tips;
  for (int ray = 0; ray < rays.size(); ++ray) {
    const Vec stride = axes * rays[ray];
    tips.push_back(stride * std::min<double>(radii[ray], grid.exit(centre, stride)));
  }
  const bool flat = rays.flat();
  const Moments moments = Moments::of_star(rays, tips);
  if (!(moments.size > 1e-9)) return Ellipsoid{click, identity(), identity(), flat};

  // Until the last line, the shape holds the squares of the semi-axes.
  Ellipsoid fitted{centre + moments.mean(), identity(), moments.covariance() * (flat ? 4 : 5),
                   flat};
  if (flat) fitted.shape[0][0] = 1;
  const double least = std::max(fitted.longest() / (kMostElongation * kMostElongation),
                                kLeastSemiAxis * kLeastSemiAxis);
  fitted = fitted.reshaped([&](double square) { return std::max(square, least); });
  Vec press = vec(1, 1, 1);
  for (int axis = flat; axis < 3; ++axis) {
    const double most = kMostOfImage * grid.shape[axis] * grid.spacing[axis];
    press[axis] = std::min(most / std::sqrt(fitted.shape[axis][axis]), 1.0);
  }
  fitted.shape = diagonal(press) * fitted.shape * diagonal(press);
  fitted = fitted.reshaped([](double square) { return std::sqrt(std::max(square, 0.25)); });
  keep_near(fitted, click, kClickDepth);
  return fitted;
}

}  // namespace pqpbo::columns
