#include "columns/costs/classic/price_kernels.hpp"

#include "detail/vectors.hpp"

namespace pqpbo::columns::PQPBO_SIMD {
namespace {

constexpr float kGlareFrom = 1.3f;  // A level.

inline Floats read(MovedRow row, int i) {
  return load(row.in + i) + row.part * (load(row.in + i + 1) - load(row.in + i));
}

void pad_row(const float* values, int count, float most, int length, float* row) {
  const auto capped = [most](Floats levels) { return lesser(Floats(most), levels); };
  const Floats first = capped(values[0]), last = capped(values[count - 1]);
  for (int i = 0; i < length; i += kFloats) store(row + i, first);
  for (int i = 0; i < count; i += kFloats) store(row + length + i, capped(load(values + i)));
  for (int i = 0; i < length + 16; i += kFloats) store(row + length + count + i, last);
}

void find_earnings(const Crossing& crossing, int heights, float* earned) {
  const auto [before, after, inner, middle, outer, edge, valley] = crossing;
  for (int h = 0; h < heights; h += kFloats) {
    const Floats depth = lesser(read(inner, h), read(outer, h)) - read(middle, h);
    store(earned + h,
          edge * (read(before, h) - read(after, h)) + valley * greater(depth, Floats(0.0f)));
  }
}

void price_nodes(const Interior& interior, const Guide& guide, const CostParameters& tuned,
                 int steps, float* costs) {
  const auto [shifted, unclipped, earned, first, pull, levels, lowests] = interior;
  for (int step = 0; step < steps; step += kFloats) {
    store(levels + step, read(shifted, step));
    store(lowests + step, Floats(tuned.top));
  }
  float least = tuned.top;
  for (int step = first; step < steps; ++step)
    lowests[step] = least = levels[step] < least ? levels[step] : least;
  const float radii = 1 / guide.expected, sharpness = 1 / tuned.softness;
  const float claim_slope = radii / tuned.rival_ramp;
  for (int step = 0; step < steps; step += kFloats) {
    const Floats at = counting(step) + 0.5f;
    const Floats level = load(levels + step), lowest = load(lowests + step);
    const Floats dark = limited((tuned.level - level) * sharpness, -tuned.reward, 1);
    const Floats was_dark = limited((tuned.level - lowest) * sharpness, 0, 1);
    const Floats rebound = greater(level - lowest, Floats(0.0f));
    const Floats glare = limited(load(unclipped + step) - kGlareFrom, 0, 1) *
                         limited(2.0f * at * radii - 1.0f, 0, 1);
    const Floats seen =
        dark + tuned.glare * glare + tuned.stay_out * was_dark + tuned.rebound * rebound;
    const Floats claimed = limited((at - guide.rival) * claim_slope, 0, 1);
    store(costs + step, radii * (seen * limited(guide.exit + 1 - at, 0, 1) + tuned.rival * claimed +
                                 pull * (at * radii - 1.0f)) +
                            (load(earned + step) - load(earned + step + 1)));
  }
}

}  // namespace

const PriceKernels kPriceKernels{pad_row, find_earnings, price_nodes};

}  // namespace pqpbo::columns::PQPBO_SIMD
