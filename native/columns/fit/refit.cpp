#include "columns/fit/refit.hpp"

#include <numbers>

#include "columns/geometry/moments.hpp"
#include "columns/settings.hpp"

namespace pqpbo::columns {
namespace {

constexpr double kLeastSemiAxis = 1;  // In voxels.
constexpr double kMostStretch = 2.2;  // Of a semi-axis, against the radius. More runs away.
constexpr int kAveraged = 4;          // Stations to each side: steadiness against following bends.

// `moments` are about the centre of `frame`, along its basis.
Ellipsoid ellipsoid_of(const Moments& moments, const Ellipsoid& frame, double stretch) {
  const double size = moments.size;
  if (!(size > 1e-9)) return frame.ball(kLeastSemiAxis);
  Ellipsoid fitted = frame;
  fitted.centre = frame.centre + frame.basis * moments.mean();
  fitted.shape = moments.covariance();
  if (frame.flat) fitted.shape[0][0] = 1;
  fitted = fitted.reshaped([](double variance) { return std::sqrt(std::max(variance, 1e-6)); });
  const double spread = fitted.radius();
  const double radius =
      frame.flat ? std::sqrt(size / std::numbers::pi) : std::cbrt(0.75 * size / std::numbers::pi);
  return fitted.reshaped([&](double axis) {
    const double ratio =
        std::clamp(std::pow(axis / spread, stretch), 1 / kMostStretch, kMostStretch);
    return std::max(radius * ratio, kLeastSemiAxis);
  });
}

Moments surface_moments(const Lattice& lattice, int station, const Height* heights,
                        const Grid& grid, std::vector<Vec>& tips) {
  const Rays& rays = lattice.rays();
  const Mat to_frame = transposed(lattice.reach(station).basis);
  tips.clear();
  for (int ray = 0; ray < rays.size(); ++ray) {
    const Vec stride = lattice.stride(station, ray);
    // A tube that leaves through a face of the image keeps its cross-section.
    const double exit = lattice.stations() > 1 ? kUnlimited : grid.exit(lattice.origin(0), stride);
    tips.push_back(to_frame * stride * std::min<double>(heights[ray], exit));
    if (rays.flat()) tips.back()[0] = 0;
  }
  return Moments::of_star(rays, tips);
}

}  // namespace

std::vector<Ellipsoid> sections(const std::vector<Vec>& line, bool flat) {
  if (line.size() == 1) return {{line[0], identity(), identity(), flat}};
  std::vector<Ellipsoid> found;
  Vec side;
  for (std::size_t k = 0; k < line.size(); ++k) {
    const Vec span = line[std::min(k + 1, line.size() - 1)] - line[k > 0 ? k - 1 : 0];
    const Vec forward = norm(span) > 1e-9 ? unit(span) : vec(1, 0, 0);
    const auto across = [&](Vec v) { return v - forward * dot(v, forward); };
    for (int axis = 1; norm(across(side)) < 0.5; ++axis) side = identity()[axis];
    side = unit(across(side));
    found.push_back(
        {line[k], transposed(matrix(forward, side, cross(forward, side))), identity(), true});
  }
  return found;
}

Ellipsoid mask_ellipsoid(const Mask& mask, const Grid& grid, bool flat) {
  const Region& region = mask.region;
  const Mat spacing = diagonal(vec(flat ? 0 : grid.spacing[0], grid.spacing[1], grid.spacing[2]));
  const double size = (flat ? 1 : grid.spacing[0]) * grid.spacing[1] * grid.spacing[2];
  Moments moments;
  const std::uint8_t* voxel = mask.voxels.data();
  for (int z = 0; z < region.extent(0); ++z) {
    for (int y = 0; y < region.extent(1); ++y) {
      for (int x = 0; x < region.extent(2); ++x) {
        if (*voxel++ % Mask::kMargin == 0) continue;
        const Vec at = spacing * vec(z, y, x);
        moments.add({1, at, outer(at, at)}, size);
      }
    }
  }
  moments.second = moments.second + spacing * spacing * (moments.size / 12);
  const Vec corner = spacing * vec(region.low[0], region.low[1], region.low[2]);
  return ellipsoid_of(moments, {corner, identity(), identity(), flat}, 1);
}

std::vector<Ellipsoid> refit(const Lattice& lattice, std::span<const Height> heights,
                             const Grid& grid, double stretch) {
  const int stations = lattice.stations();
  std::vector<Vec> tips;
  std::vector<Ellipsoid> fitted;
  for (int k = 0; k < stations; ++k) {
    const Moments moments =
        surface_moments(lattice, k, &heights[k * lattice.rays().size()], grid, tips);
    fitted.push_back(ellipsoid_of(moments, lattice.reach(k), stretch));
  }
  if (stations == 1) return fitted;
  std::vector<Ellipsoid> averaged = fitted;
  for (int k = 0; k < stations; ++k) {
    Vec move;
    Mat shape;
    double total = 0;
    for (int j = std::max(k - kAveraged, 0); j <= std::min(k + kAveraged, stations - 1); ++j) {
      const double weight = kAveraged + 1 - std::abs(j - k);
      move = move + transposed(fitted[j].basis) * (fitted[j].centre - lattice.origin(j)) * weight;
      shape = shape + fitted[j].shape * weight;
      total += weight;
    }
    averaged[k].centre = lattice.origin(k) + fitted[k].basis * move * (1 / total);
    averaged[k].shape = shape * (1 / total);
  }
  return averaged;
}

void keep_near(Ellipsoid& ellipsoid, Vec point, double depth) {
  const double radii = norm(ellipsoid.to_unit() * (point - ellipsoid.centre));
  if (radii > depth) ellipsoid.centre = point + (ellipsoid.centre - point) * (depth / radii);
}

}  // namespace pqpbo::columns
