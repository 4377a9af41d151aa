#include "columns/costs/network/feature_kernels.hpp"

#include "columns/costs/network/layer_kernels.hpp"
#include "detail/vectors.hpp"

namespace pqpbo::columns::PQPBO_SIMD {
namespace {

// Deals a vector of one feature out to the segments, from `step` on.
inline void put(float* inputs, int step, Floats feature) {
  alignas(64) float values[kFloats];
  store(values, feature);
  for (int k = 0; k < kFloats; k += kSegmentSteps) {
    std::memcpy(inputs + (step + k) / kSegmentSteps * kInputs, values + k,
                kSegmentSteps * sizeof(float));
  }
}

// Linear near 0, and then a square root.
inline Floats compressed(Floats x) { return quotient(x, root(root(1.0f + x * x))); }

inline Floats bump(Floats square) { return quotient(1.0f, (1.0f + square) * (1.0f + square)); }

inline Floats squared_distance(Bearing point, Floats along) {
  return (along - point.radius) * (along - point.radius) + 2.0f * along * point.radius * point.turn;
}

void describe_image(RayCells cells, const Scales& scales, const ImageFeatures& out) {
  for (int k = 0; k < kFanSteps; k += kFloats) {
    const Floats value = load(cells.value + k), seen = load(cells.seen + k);
    const Floats near = load(scales.near_spread + k);
    const Floats on = xsimd::select(seen > 0.0f, Floats(scales.sign), Floats(0.0f));
    put(out.contrast, k,
        on * compressed(quotient(value - scales.middle, load(scales.inner_spread + k))));
    if (!out.level) continue;
    put(out.level, k, on * compressed(quotient(value - load(scales.mean + k), near)));
    put(out.texture, k,
        on * on * (2.5f * root(compressed(quotient(load(cells.texture + k), near))) - 1.2f));
    if (!out.slope) continue;
    // The first step has nothing before it, which counts as unseen.
    const auto before = [k](const float* row) {
      if (k > 0) return load(row + k - 1);
      alignas(64) float moved[kFloats] = {};
      std::memcpy(moved + 1, row, sizeof moved - sizeof(float));
      return load(moved);
    };
    const Floats slope = 2.5f * scales.sign * (value - before(cells.value));
    put(out.slope, k, compressed(quotient(slope, near)) * seen * before(cells.seen));
    put(out.unseen, k, 1.5f * (1.0f - seen));
  }
}

void describe_clicks(const float* radii, Bearing click, const Bearing* rivals, int count,
                     const ClickFeatures& out) {
  for (int k = 0; k < kFanSteps; k += kFloats) {
    const Floats radius = load(radii + k);
    Floats nearest(1e12f);
    for (int n = 0; n < count; ++n) nearest = lesser(nearest, squared_distance(rivals[n], radius));
    put(out.claim, k, quotient(3.0f * radius, radius + root(nearest)));
    put(out.rival, k, 3.0f * bump(quotient(4.0f * nearest, radius * radius)));
    if (out.click) put(out.click, k, 2.0f * bump(4.0f * squared_distance(click, radius)));
  }
}

void describe_marks(const float* radii, const MarkBearing* marks, int count, MarkFeatures out) {
  for (int k = 0; k < kFanSteps; k += kFloats) {
    const Floats radius = load(radii + k);
    Floats on_outline(0.0f), side(0.0f);
    for (const MarkBearing* mark = marks; mark != marks + count; ++mark) {
      const Floats peak = mark->peak * bump(mark->at.turn / mark->peak_width);
      const Floats beyond = quotient(14.0f * (radius - mark->at.radius), radius + mark->at.radius);
      on_outline = greater(on_outline, peak * bump(beyond * beyond * 0.5f));
      side += 3.0f * bump(mark->at.turn / 0.25f) *
              limited(quotient(beyond, root(1.0f + beyond * beyond)), mark->least, mark->most);
    }
    put(out.on_outline, k, on_outline);
    put(out.side, k, compressed(side));
  }
}

void round_inputs(const float* inputs, std::int16_t* out, int stride) {
  const auto rounded = [](const float* features) {
    const Floats units = limited(load(features), -8, 8) * static_cast<float>(kActivationUnit);
    return xsimd::to_int(units + 4096.5f) - 4096;
  };
  for (int segment = 0; segment < kSegments; ++segment, inputs += kInputs, out += stride) {
    for (int k = 0; k < kInputs; k += kShorts) {
      const int at = k + kShorts > kInputs ? kInputs - kShorts : k;  // The last may overlap.
      store(out + at, narrowed(rounded(inputs + at), rounded(inputs + at + kFloats)));
    }
  }
}

void price_steps(float base, float tail, float middle, const Ramp* ramps, int ramp_count, int count,
                 float* costs) {
  for (int s = 0; s < count; s += kFloats) {
    const Floats step = counting(s);
    Floats cost = base + tail * (step + 0.5f - middle);
    for (const Ramp* ramp = ramps; ramp != ramps + ramp_count; ++ramp)
      cost += ramp->rise * limited((step - ramp->from) * ramp->slope, 0, 1);
    store_up_to(costs + s, cost, count - s);
  }
}

}  // namespace

const FeatureKernels kFeatureKernels{describe_image, describe_clicks, describe_marks, round_inputs,
                                     price_steps};

}  // namespace pqpbo::columns::PQPBO_SIMD
