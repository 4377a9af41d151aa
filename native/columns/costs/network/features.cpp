#include "columns/costs/network/features.hpp"

#include <optional>

namespace pqpbo::columns {
namespace {

using Row = std::array<float, kFanSteps>;

// A ray's inputs, as [segment][input]. A feature of steps has an input for each step of a segment.
using Inputs = std::array<float, kSegments * kInputs>;

// Where each feature starts among the inputs of a segment. feature_kernels.hpp has those of steps.
enum Input {
  kLevel = 0,
  kContrast = kLevel + kSegmentSteps,
  kSlope = kContrast + kSegmentSteps,
  kTexture = kSlope + kSegmentSteps,
  kUnseen = kTexture + kSegmentSteps,
  kClaim = kUnseen + kSegmentSteps,
  kRival = kClaim + kSegmentSteps,
  kClick = kRival + kSegmentSteps,
  kOnOutline = kClick + kSegmentSteps,
  kSide = kOnOutline + kSegmentSteps,
  kSegment = kSide + kSegmentSteps,  // Which one it is, in a fine fan.
  kCoarse = kSegment + kSegments,
  kSolid,
  kTilt,         // Of the ray, out of the plane.
  kReach,        // In voxels.
  kVoxelLength,  // Along the ray.
  kRayLength,    // Against the other rays.
  kNearSpread,   // Against that of the whole fan.
  kHasRadius,
  kToRadius,  // Against the radius of the hint.
  kFilled,
  kRim,
  kSign,
  kSecondLevel,
  kSecondContrast = kSecondLevel + kSegmentSteps,
  kSecondTexture = kSecondContrast + kSegmentSteps,
  kResidualContrast = kSecondTexture + kSegmentSteps,
  kHasSecond = kResidualContrast + kSegmentSteps,
  kCorrelation,
  kOuterPart,
  kInnerPart,
};
static_assert(kSecondLevel == kFirstInputs && kInnerPart + 1 == kInputs);

Scales scales_of(const Cells& cells, int rays, bool coarse) {
  Scales scales;
  float &middle = scales.middle, &whole_spread = scales.whole_spread;
  Row count{}, sum{}, texture{};
  for (int at = 0; at < rays * kFanSteps; at += kFanSteps) {
    for (int step = 0; step < kFanSteps; ++step) {
      const float seen = cells.seen[at + step];
      count[step] += seen;
      sum[step] += seen * cells.value[at + step];
      texture[step] += seen * cells.texture[at + step];
    }
  }
  const auto average = [&](const Row& totals, int first, int last) {
    float total = 0, weight = 1e-3f;
    for (int step = std::max(first, 0); step <= std::min(last, kFanSteps - 1); ++step) {
      total += totals[step];
      weight += count[step];
    }
    return total / weight;
  };
  const int behind = coarse ? 4 : 10, ahead = coarse ? 3 : 8;
  for (int step = 0; step < kFanSteps; ++step)
    scales.mean[step] = average(sum, step - behind, step + ahead);
  middle = average(sum, 0, coarse ? 5 : 13);
  scales.sign = middle >= (coarse ? average(sum, 6, 21) : average(sum, 19, 25)) ? 1.0f : -1.0f;

  Row from_mean{}, from_middle{};
  for (int at = 0; at < rays * kFanSteps; at += kFanSteps) {
    for (int step = 0; step < kFanSteps; ++step) {
      const float value = cells.value[at + step], seen = cells.seen[at + step];
      from_mean[step] += seen * std::abs(value - scales.mean[step]);
      from_middle[step] += seen * std::abs(value - middle);
    }
  }
  whole_spread = average(from_middle, 0, kFanSteps) + 1e-3f;
  for (int step = 0; step < kFanSteps; ++step) {
    const int first = step - behind, last = step + ahead;
    const float floor = 0.3f * average(texture, first, last) + 0.02f * whole_spread;
    scales.near_spread[step] = average(from_mean, first, last) + floor;
    scales.inner_spread[step] =
        average(from_middle, coarse ? first : 0, std::max(last, coarse ? 0 : 25)) + floor;
  }
  return scales;
}

RayCells ray_of(const Cells& cells, int ray) {
  const int first = ray * kFanSteps;
  return {&cells.value[first], &cells.texture[first], &cells.seen[first]};
}

// A second channel. It keeps its own sign, since a nucleus is bright wherever the fan's middle
// lies.
struct Evidence {
  const Cells& cells;
  Cells residual;  // What the first channel does not explain of it, such as the hue of a stain.
  float correlation;
  Scales scales, residual_scales;

  // Empty if the channel is blank, or only repeats the first, as in a grey picture stored as RGB.
  static std::optional<Evidence> of(const Cells& first, const Cells& second, int rays,
                                    bool coarse) {
    double count = 1e-9, x = 0, y = 0, xx = 0, xy = 0, yy = 0;
    for (std::size_t k = 0; k < first.value.size(); ++k) {
      const double seen = first.seen[k] * second.seen[k], a = first.value[k], b = second.value[k];
      count += seen, x += seen * a, y += seen * b;
      xx += seen * a * a, xy += seen * a * b, yy += seen * b * b;
    }
    xx -= x * x / count, xy -= x * y / count, yy -= y * y / count;
    const double correlation = xy / std::sqrt(std::max(xx * yy, 1e-12));
    if (yy < 1e-6 || std::abs(correlation) > 0.9999) return std::nullopt;
    const auto slope = static_cast<float>(xy / (xx + 1e-6));
    Cells residual = second;
    for (std::size_t k = 0; k < first.value.size(); ++k) {
      residual.value[k] -= slope * first.value[k];
      residual.texture[k] *= 0.3f;
    }
    Scales own = scales_of(second, rays, coarse), left = scales_of(residual, rays, coarse);
    own.sign = left.sign = 1;
    return Evidence{second, std::move(residual), static_cast<float>(correlation), own, left};
  }
};

// A point in the space where the fan's rays are its unit directions.
struct Polar {
  Vec direction;
  float radius;

  Polar(Vec offset) : direction(unit(offset)), radius(static_cast<float>(norm(offset))) {}

  Bearing from(Vec ray) const {
    return {static_cast<float>(std::max(1 - dot(direction, ray), 0.0)), radius};
  }
};

MarkBearing mark_bearing(Mark::Kind kind, Bearing at, bool flat) {
  return {at, kind == Mark::Kind::kBoundary ? 5.0f : 0.0f, flat ? 0.04f : 0.1f,
          kind == Mark::Kind::kOutside ? 0.0f : -1.0f, kind == Mark::Kind::kInside ? 0.0f : 1.0f};
}

float logarithm(double x) { return portable_log(static_cast<float>(x)); }

float middle_radius(const Row& radii, int segment) {
  return radii[segment * kSegmentSteps + kSegmentSteps / 2];
}

// The inputs that all rays share. The others are left at zero.
Inputs shared_inputs(const Fan& fan, bool flat, const Row& radii, const Scales& scales,
                     const std::optional<Evidence>& second, const Hint& hint) {
  const double size = portable_exp(logarithm(std::abs(determinant(fan.axes))) / (flat ? 2 : 3));
  Inputs inputs{};
  for (int segment = 0; segment < kSegments; ++segment) {
    float* in = &inputs[segment * kInputs];
    const int middle = segment * kSegmentSteps + kSegmentSteps / 2;
    in[kSegment + segment] = fan.coarse ? 0 : 2;
    in[kCoarse] = fan.coarse;
    in[kSolid] = !flat;
    in[kNearSpread] = logarithm(scales.near_spread[middle] / scales.whole_spread) + 0.5f;
    if (hint.radius > 0) {
      in[kHasRadius] = 1.0f + hint.own;
      const float ratio = 2 * logarithm(size * radii[middle] / hint.radius);
      in[kToRadius] = ratio / std::sqrt(std::sqrt(1 + ratio * ratio));  // As the steps' features.
    }
    in[kFilled] = scales.sign * static_cast<float>(hint.filled);
    in[kRim] = scales.sign * static_cast<float>(hint.rim);
    in[kSign] = scales.sign;
    if (second) in[kHasSecond] = 1 + scales.sign / 2, in[kCorrelation] = second->correlation;
    in[kOuterPart] = hint.part == Part::kOuter ? 2 : 0;
    in[kInnerPart] = hint.part == Part::kInner ? 2 : 0;
  }
  return inputs;
}

// How a ray lies in the image. `stride` is its course, and `voxels` how many that crosses.
void describe_course(Vec stride, double voxels, double mean_length, bool flat, const Row& radii,
                     Inputs& inputs) {
  const double length = norm(stride), tilt = stride[0] / length;
  const float voxel_length = logarithm(length / voxels), own = 2 * logarithm(length / mean_length);
  std::array<float, kSegments> reach;
  for (int segment = 0; segment < kSegments; ++segment)
    reach[segment] = static_cast<float>(std::min(voxels * middle_radius(radii, segment), 60.0));
  for (float& each : reach) each = 0.7f * portable_log(each) - 1.5f;
  for (int segment = 0; segment < kSegments; ++segment) {
    float* in = &inputs[segment * kInputs];
    in[kTilt] = flat ? 0.0f : static_cast<float>(2 * tilt * tilt - 0.6);
    in[kReach] = reach[segment];
    in[kVoxelLength] = voxel_length;
    in[kRayLength] = own;
  }
}

}  // namespace

void describe(const Cells& cells, const Cells* evidence, const Rays& rays, const Fan& fan,
              const Grid& grid, const Prompts& prompts, std::vector<std::int16_t>& features) {
  const Mat to_unit = inverse(fan.axes), to_index = inverse(diagonal(grid.spacing));
  const auto polar = [&](Vec point) { return Polar(to_unit * (point - fan.centre)); };
  std::vector<Polar> rivals, marks;
  for (const Vec& rival : prompts.rivals) rivals.push_back(polar(rival));
  for (const Mark& mark : prompts.marks) marks.push_back(polar(mark.point));
  Row radii;
  for (int step = 0; step < kFanSteps; ++step) radii[step] = fan.radius(static_cast<float>(step));
  double mean_length = 0;
  for (int ray = 0; ray < rays.size(); ++ray)
    mean_length += norm(fan.axes * rays[ray]) / rays.size();
  const Polar click = polar(prompts.click);
  const Scales scales = scales_of(cells, rays.size(), fan.coarse);
  const auto second =
      evidence ? Evidence::of(cells, *evidence, rays.size(), fan.coarse) : std::nullopt;
  features.resize(static_cast<std::size_t>(kSegments) * rays.size() * kInputs);

  const FeatureKernels& kernels = PQPBO_SIMD_BEST(kFeatureKernels);
  alignas(64) Inputs inputs = shared_inputs(fan, rays.flat(), radii, scales, second, prompts.hint);
  float* const in = inputs.data();
  std::vector<Bearing> to_rivals(rivals.size());
  std::vector<MarkBearing> to_marks(marks.size());
  for (int ray = 0; ray < rays.size(); ++ray) {
    const Vec stride = fan.axes * rays[ray];
    describe_course(stride, norm(to_index * stride), mean_length, rays.flat(), radii, inputs);
    for (std::size_t k = 0; k < rivals.size(); ++k) to_rivals[k] = rivals[k].from(rays[ray]);
    kernels.describe_clicks(radii.data(), click.from(rays[ray]), to_rivals.data(),
                            static_cast<int>(rivals.size()),
                            {in + kClaim, in + kRival, fan.coarse ? nullptr : in + kClick});
    for (std::size_t k = 0; k < marks.size(); ++k)
      to_marks[k] = mark_bearing(prompts.marks[k].kind, marks[k].from(rays[ray]), rays.flat());
    if (!marks.empty()) {
      kernels.describe_marks(radii.data(), to_marks.data(), static_cast<int>(marks.size()),
                             {in + kOnOutline, in + kSide});
    }
    kernels.describe_image(ray_of(cells, ray), scales,
                           {in + kLevel, in + kContrast, in + kSlope, in + kTexture, in + kUnseen});
    if (second) {
      kernels.describe_image(
          ray_of(second->cells, ray), second->scales,
          {in + kSecondLevel, in + kSecondContrast, nullptr, in + kSecondTexture, nullptr});
      kernels.describe_image(ray_of(second->residual, ray), second->residual_scales,
                             {nullptr, in + kResidualContrast, nullptr, nullptr, nullptr});
    }
    kernels.round_inputs(in, &features[ray * kInputs], rays.size() * kInputs);
  }
}

}  // namespace pqpbo::columns
