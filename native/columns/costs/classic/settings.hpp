// What classic costs need to know of an image, beyond the scene's settings.
#pragma once

#include "columns/costs/classic/parameters.hpp"
#include "columns/costs/costs.hpp"

namespace pqpbo::columns {

// An inner surface is first expected at this share of the whole radius.
constexpr double kInnerShare = 0.6;

// One stage of a learned correction: see correction.hpp.
constexpr int kFeatures = 38;
using Weights = std::array<float, kFeatures>;

// How one surface shows in the image.
struct SurfaceAppearance {
  Look look = Look::kFilled;
  Mix mix;  // Signed so that the inside is bright.
  CostParameters parameters{};
  std::vector<Weights> lesson{};

  bool thin() const { return look == Look::kRim || look == Look::kBoundary; }
};

struct ClassicSettings : SceneSettings {
  std::vector<SurfaceAppearance> appearances;  // The outer surface first.
  std::shared_ptr<const Rays> rough_rays, probe_rays;
  double radius = 0;  // Of a typical object.

  const CostParameters& parameters(int surface) const { return appearances[surface].parameters; }
};

}  // namespace pqpbo::columns
