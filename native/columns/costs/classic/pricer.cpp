#include "columns/costs/classic/pricer.hpp"

#include "detail/vectorised.hpp"

namespace pqpbo::columns {
namespace {

constexpr float kGlareFrom = 1.3f;    // A level.
constexpr float kFreeRamp = 0.5f;     // In radii: a neighbour this far off has no share in an edge.
constexpr float kLeastPrior = 0.02f;  // Beyond the image, this alone decides.

inline float limited(float value, float least, float most) {
  return std::min(most, std::max(least, value));
}

}  // namespace

inline void Pricer::add_region(const Guide& guide, const CostParameters& parameters, float prior,
                               float shift, const float* __restrict unclipped,
                               float* __restrict costs) {
  const CostParameters tuned = parameters;
  const int steps = steps_, length = padded(steps);
  float* __restrict level = level_.data();
  float* __restrict lowest = lowest_.data();
  const auto shifted = row_.moved(-shift);
  for (int step = 0; step < length; ++step) {
    level[step] = shifted(step);
    lowest[step] = tuned.top;
  }
  const int first =
      floor_within(std::max(tuned.holes * guide.expected, guide.hollow), 0, steps - 1);
  for (auto [step, least] = std::pair(first, tuned.top); step < steps; ++step) {
    lowest[step] = least = std::min(least, level[step]);
  }
  const float radii = 1 / guide.expected, sharpness = 1 / tuned.softness;
  const float rival = guide.rival, exit = guide.exit, pull = prior + kLeastPrior;
  const float* __restrict earned = earned_.data();
  for (int step = 0; step < length; ++step) {
    const float at = static_cast<float>(step) + 0.5f;
    const float dark = limited((tuned.level - level[step]) * sharpness, -tuned.reward, 1);
    const float was_dark = limited((tuned.level - lowest[step]) * sharpness, 0, 1);
    const float rebound = std::max(level[step] - lowest[step], 0.0f);
    const float glare =
        limited(unclipped[step] - kGlareFrom, 0, 1) * limited(2 * at * radii - 1, 0, 1);
    const float seen =
        dark + tuned.glare * glare + tuned.stay_out * was_dark + tuned.rebound * rebound;
    const float claimed = limited((at - rival) * (radii / tuned.rival_ramp), 0, 1);
    costs[step] = radii * (seen * limited(exit + 1 - at, 0, 1) + tuned.rival * claimed +
                           pull * (at * radii - 1)) +
                  (earned[step] - earned[step + 1]);
  }
}

inline void Pricer::find_earnings(const Guide& guide, const CostParameters& tuned, float shift) {
  const int steps = steps_, length = padded(steps + 1);
  float* __restrict earned = earned_.data();
  // A height lies half a step before the sample of the same number.
  const auto beside = [&](float radii, float side) {
    return row_.moved(-shift - 0.5f + side * std::max(radii * guide.expected, 0.5f));
  };
  const auto before = beside(tuned.edge_width, -1), after = beside(tuned.edge_width, 1);
  const auto inner = beside(tuned.valley_width, -1), outer = beside(tuned.valley_width, 1);
  const auto middle = beside(0, 0);
  const float edge = tuned.edge, valley = tuned.valley;
  for (int h = 0; h < length; ++h) {
    earned[h] = edge * (before(h) - after(h)) +
                valley * std::max(std::min(inner(h), outer(h)) - middle(h), 0.0f);
  }
  if (guide.exit < static_cast<float>(steps)) {
    const int exit = ceil_within(guide.exit, 0, steps);
    const float bright = limited(row_.moved(-shift)(std::max(exit - 1, 0)), 0, 1);
    std::fill(earned + exit, earned + steps + 1, earned[exit] + tuned.border * bright);
  }
}

void Pricer::price(const Evidence& evidence, const CostParameters& tuned, float prior,
                   float* costs) {
  steps_ = evidence.steps();
  for (auto* row : {&level_, &lowest_, &earned_}) row->resize(padded(steps_) + padded(1));
  vectorised([&] {
    for (int column = 0; column < evidence.columns(); ++column, costs += steps_) {
      const Guide& guide = evidence.guide(column);
      row_.assign(evidence.levels(column), steps_, tuned.top);
      const float free = limited((guide.rival / guide.expected - 1) / kFreeRamp, 0, 1);
      const float radii = tuned.shift_radii + tuned.shift_free * free +
                          tuned.shift_axial * guide.axial * guide.axial;
      const float shift = tuned.shift_voxels / guide.step + radii * guide.expected;
      find_earnings(guide, tuned, shift);
      add_region(guide, tuned, prior, shift, evidence.levels(column), costs);
    }
  });
}

}  // namespace pqpbo::columns
