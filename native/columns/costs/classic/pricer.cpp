#include "columns/costs/classic/pricer.hpp"

namespace pqpbo::columns {
namespace {

constexpr float kFreeRamp = 0.5f;     // In radii: a neighbour this far off has no share in an edge.
constexpr float kLeastPrior = 0.02f;  // Beyond the image, this alone decides.

inline float limited(float value, float least, float most) {
  return std::min(most, std::max(least, value));
}

}  // namespace

void Pricer::find_earnings(const Guide& guide, const CostParameters& tuned, float shift) {
  const int steps = steps_;
  float* earned = earned_.data();
  // A height lies half a step before the sample of the same number.
  const auto beside = [&](float radii, float side) {
    return row_.moved(-shift - 0.5f + side * std::max(radii * guide.expected, 0.5f));
  };
  const Crossing crossing{beside(tuned.edge_width, -1),
                          beside(tuned.edge_width, 1),
                          beside(tuned.valley_width, -1),
                          beside(0, 0),
                          beside(tuned.valley_width, 1),
                          tuned.edge,
                          tuned.valley};
  PQPBO_SIMD_UP_TO_AVX2(kPriceKernels).find_earnings(crossing, padded(steps + 1), earned);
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
  const auto price_nodes = PQPBO_SIMD_UP_TO_AVX2(kPriceKernels).price_nodes;
  for (int column = 0; column < evidence.columns(); ++column, costs += steps_) {
    const Guide& guide = evidence.guide(column);
    row_.assign(evidence.levels(column), steps_, tuned.top);
    const float free = limited((guide.rival / guide.expected - 1) / kFreeRamp, 0, 1);
    const float radii =
        tuned.shift_radii + tuned.shift_free * free + tuned.shift_axial * guide.axial * guide.axial;
    const float shift = tuned.shift_voxels / guide.step + radii * guide.expected;
    find_earnings(guide, tuned, shift);
    const int first =
        floor_within(std::max(tuned.holes * guide.expected, guide.hollow), 0, steps_ - 1);
    price_nodes({row_.moved(-shift), evidence.levels(column), earned_.data(), first,
                 prior + kLeastPrior, level_.data(), lowest_.data()},
                guide, tuned, steps_, costs);
  }
}

}  // namespace pqpbo::columns
