#include "columns/costs/network/prediction.hpp"

namespace pqpbo::columns {
namespace {

constexpr float kTail = 3;      // The log odds go on rising by this for each radius.
constexpr float kNarrow = 1.2;  // The most ratio of the quantiles to each side of the median.

}  // namespace

Prediction::Prediction(const Fan& looked, const Rays& fan_rays, const Network::Pass& pass,
                       bool voids)
    : fan(looked), directions(&fan_rays), iou(pass.iou), object(pass.object), has_voids(voids) {
  Quantiles levels;
  for (std::size_t k = 0; k < levels.size(); ++k) levels[k] = 1 / (1 + portable_exp(-kOdds[k]));
  rays.reserve(pass.chances.size() / kFanSteps);
  for (std::size_t first = 0; first < pass.chances.size(); first += kFanSteps) {
    const float* chance = &pass.chances[first];
    Quantiles& ray = rays.emplace_back();
    float below = 0;
    int step = 0;
    for (std::size_t k = 0; k < levels.size(); ++k) {
      while (step + 1 < kFanSteps && below + chance[step] < levels[k]) below += chance[step++];
      const float part = std::min((levels[k] - below) / chance[step], 1.0f);
      ray[k] = static_cast<float>(step) + part - 0.5f;
    }
  }
  for (Quantiles& ray : rays) {
    for (float& quantile : ray) quantile = looked.radius(quantile);
  }
}

std::vector<float> Prediction::radii(int quantile) const {
  std::vector<float> found;
  for (const Quantiles& ray : rays) found.push_back(ray[quantile]);
  return found;
}

float Prediction::support() const {
  const auto narrow = [](const Quantiles& ray) {
    return ray[kMedian + 1] < kNarrow * ray[kMedian - 1];
  };
  const auto count = static_cast<float>(std::ranges::count_if(rays, narrow));
  return object * count / static_cast<float>(rays.size());
}

inline void Prediction::price_ray(Vec stride, int count, float weight, float* costs) const {
  const auto [face, shares] = directions->blend(stride);
  const double step = norm(stride), total = shares[0] + shares[1] + shares[2];
  Quantiles heights{};
  for (int corner = 0; corner < 3; ++corner) {
    const Quantiles& ray = rays[directions->faces()[face][corner]];
    const auto share = static_cast<float>(shares[corner] / total / step);
    for (std::size_t k = 0; k < heights.size(); ++k) heights[k] += share * ray[k];
  }
  const float tail = kTail * static_cast<float>(step) * weight, middle = heights[kMedian];
  std::array<Ramp, kOdds.size() - 1> ramps;
  for (std::size_t k = 0; k < ramps.size(); ++k) {
    ramps[k] = {heights[k] - 0.5f, 1 / (heights[k + 1] - heights[k] + 1e-3f),
                (kOdds[k + 1] - kOdds[k]) * weight};
  }
  PQPBO_SIMD_BEST(kFeatureKernels)
      .price_steps(kOdds[0] * weight, tail, middle, ramps.data(), int{ramps.size()}, count, costs);
}

void Prediction::price(const Lattice& lattice, float weight, float* costs) const {
  const Mat to_fan = inverse(fan.axes);
  const int steps = lattice.steps();
  for (int column = 0; column < lattice.columns(); ++column, costs += steps) {
    if (lattice.origin(0) == fan.centre) {
      price_ray(to_fan * lattice.stride(0, column), steps, weight, costs);
      continue;
    }
    // A cell's columns start in its nucleus, so each of their nodes has a line of its own.
    for (int s = 0; s < steps; ++s) {
      Vec offset = to_fan * (lattice.point(column, s + 0.5) - fan.centre);
      if (norm(offset) < 1e-3) offset = vec(0, 0, 1e-3);
      price_ray(offset * 2, 1, weight, costs + s);
    }
  }
}

}  // namespace pqpbo::columns
