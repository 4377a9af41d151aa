#include "columns/costs/tubes/edges.hpp"

#include "columns/image/resample.hpp"

namespace pqpbo::columns {
namespace {

constexpr int kHalf = 7, kSamples = 2 * kHalf + 1;   // Along a ray, around the outline.
constexpr int kApart = 2;                            // In samples, to each side of a slope.
constexpr double kPitch = 0.03, kLeastPitch = 0.35;  // Of the samples: in radii, and in pixels.
constexpr double kWidth = 3;                         // In samples. Further slopes count less.
constexpr double kInertia = 0.3;  // Of an outline, against a slope of the usual steepness.
// The squared mean of the slopes over their mean square, at which none and all of a shift is taken.
constexpr double kUneven = 0.84, kEven = 0.94;

}  // namespace

void snap_to_edges(Prediction& outline, const Image& image, const Mix& mix) {
  const Rays& rays = *outline.directions;
  const Fan& fan = outline.fan;
  const double pitch = std::max(kLeastPitch, kPitch * std::sqrt(determinant(fan.axes)));
  std::vector<std::array<double, kSamples>> slopes(rays.size());
  double sum = 0, squares = 0;
  for (int ray = 0; ray < rays.size(); ++ray) {
    const Vec stride = fan.axes * rays[ray], step = unit(stride) * pitch;
    const Vec tip = fan.centre + stride * outline.rays[ray][Prediction::kMedian];
    std::array<double, kSamples + 2 * kApart> values;
    resample(image, mix, tip - step * (kHalf + kApart), transposed(matrix({}, {}, step)),
             {1, 1, values.size()}, values.data());
    for (int k = 0; k < kSamples; ++k) {
      const double slope = values[k + 2 * kApart] - values[k];
      slopes[ray][k] = slope == slope ? slope : 0;
    }
    sum += slopes[ray][kHalf], squares += slopes[ray][kHalf] * slopes[ray][kHalf];
  }
  const double usual = sum / rays.size(), evenness = usual * sum / squares;
  if (!(evenness > kUneven)) return;
  const double share = std::min((evenness - kUneven) / (kEven - kUneven), 1.0);
  for (int ray = 0; ray < rays.size(); ++ray) {
    double moment = 0, mass = kInertia;
    for (int k = -kHalf; k <= kHalf; ++k) {
      const double steep = std::max(slopes[ray][k + kHalf] / usual, 0.0);
      const double near = portable_exp(static_cast<float>(-0.5 * k * k / (kWidth * kWidth)));
      const double say = steep * steep * steep * steep * near;
      moment += k * say, mass += say;
    }
    const double length = norm(fan.axes * rays[ray]) * outline.rays[ray][Prediction::kMedian];
    const double shift = share * pitch * moment / mass;
    for (float& radius : outline.rays[ray])
      radius *= static_cast<float>(std::max(1 + shift / length, 0.5));
  }
}

}  // namespace pqpbo::columns
