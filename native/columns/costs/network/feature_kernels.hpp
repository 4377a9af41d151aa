// The inner loops of features.hpp, and of prediction.hpp. Each takes the steps of one ray.
#pragma once

#include <cstdint>

#include "columns/costs/network/fan.hpp"
#include "detail/simd.hpp"

namespace pqpbo::columns {

// The network takes so many steps of a ray at once, as a segment.
constexpr int kSegmentSteps = 4, kSegments = kFanSteps / kSegmentSteps;
constexpr int kStepFeatures = 10, kSegmentFeatures = 20;

// Version 1 of the inputs describes one channel and one outline. Version 2 adds the evidence of a
// second channel and which of two outlines is wanted, so a network takes the first so many.
constexpr int kFirstInputs = kSegmentSteps * kStepFeatures + kSegmentFeatures;
constexpr int kInputs = kFirstInputs + kSegmentSteps * 4 + 4;

// How intensities are scaled at each step. No size is needed, since windows move with the step.
struct Scales {
  float middle;
  float sign;  // Makes the middle brighter than its surroundings.
  float mean[kFanSteps], near_spread[kFanSteps], inner_spread[kFanSteps];
  float whole_spread;
};

// One ray of `Cells`.
struct RayCells {
  const float *value, *texture, *seen;
};

// A point as a ray sees it, in the space where the fan's rays are its unit directions.
struct Bearing {
  float turn;  // 0 on the ray, and 2 opposite it.
  float radius;
};

// A mark's peak has this height, and its side is kept between these limits.
struct MarkBearing {
  Bearing at;
  float peak, peak_width, least, most;
};

// In what follows, each field points to where a feature goes in the inputs of the first segment.
// Those of later segments lie kInputs further each.
// With no `slope`, `unseen` is left out too; with no `level`, all but `contrast` are.
struct ImageFeatures {
  float* level;     // Against the steps nearby.
  float* contrast;  // Against the middle of the fan.
  float* slope;     // Along the ray.
  float* texture;   // Within the cell.
  float* unseen;    // Beyond the image, or in a void.
};
struct ClickFeatures {
  float* claim;  // How much nearer a rival is than the centre.
  float* rival;  // Peaks at a rival.
  float* click;  // Peaks at the click. Null for a coarse fan.
};
struct MarkFeatures {
  float* on_outline;  // Peaks at a boundary mark.
  float* side;        // Negative where marks say inside, and positive where they say outside.
};

// From `from` on, the cost of a step rises by `rise`, over 1 / `slope` steps.
struct Ramp {
  float from, slope, rise;
};

struct FeatureKernels {
  void (*describe_image)(RayCells cells, const Scales& scales, const ImageFeatures& out);
  void (*describe_clicks)(const float* radii, Bearing click, const Bearing* rivals, int count,
                          const ClickFeatures& out);
  void (*describe_marks)(const float* radii, const MarkBearing* marks, int count, MarkFeatures out);
  // Rounds a ray's inputs to activations, with segments `stride` apart.
  void (*round_inputs)(const float* inputs, std::int16_t* out, int stride);
  // costs[s] = base + tail * (s + 0.5 - middle) + the ramps at s.
  void (*price_steps)(float base, float tail, float middle, const Ramp* ramps, int ramp_count,
                      int count, float* costs);
};

PQPBO_SIMD_DECLARE(extern const FeatureKernels kFeatureKernels;)

}  // namespace pqpbo::columns
