#include "columns/costs/network/features.hpp"

#include <optional>

#include "detail/vectorised.hpp"

namespace pqpbo::columns {
namespace {

using Row = std::array<float, kFanSteps>;

// Each step's features, in the order that the network takes them.
enum StepFeature {
  kLevel,      // Against the steps nearby.
  kContrast,   // Against the middle of the fan.
  kSlope,      // Along the ray.
  kTexture,    // Within the cell.
  kUnseen,     // Beyond the image, or in a void.
  kClaim,      // How much nearer a rival is than the centre.
  kRival,      // Peaks at a rival.
  kClick,      // Peaks at the click.
  kOnOutline,  // Peaks at a boundary mark.
  kSide,       // Negative where marks say inside, and positive where they say outside.
};
using RayFeatures = std::array<Row, kStepFeatures>;

// How intensities are scaled at each step. No size is needed, since windows move with the step.
struct Scales {
  float middle = 0;
  float sign = 1;  // Makes the middle brighter than its surroundings.
  Row mean, near_spread, inner_spread;
  float whole_spread = 0;

  Scales(const Cells& cells, int rays, bool coarse) {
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
      mean[step] = average(sum, step - behind, step + ahead);
    middle = average(sum, 0, coarse ? 5 : 13);
    sign = middle >= (coarse ? average(sum, 6, 21) : average(sum, 19, 25)) ? 1.0f : -1.0f;

    Row from_mean{}, from_middle{};
    for (int at = 0; at < rays * kFanSteps; at += kFanSteps) {
      for (int step = 0; step < kFanSteps; ++step) {
        const float value = cells.value[at + step], seen = cells.seen[at + step];
        from_mean[step] += seen * std::abs(value - mean[step]);
        from_middle[step] += seen * std::abs(value - middle);
      }
    }
    whole_spread = average(from_middle, 0, kFanSteps) + 1e-3f;
    for (int step = 0; step < kFanSteps; ++step) {
      const int first = step - behind, last = step + ahead;
      const float floor = 0.3f * average(texture, first, last) + 0.02f * whole_spread;
      near_spread[step] = average(from_mean, first, last) + floor;
      inner_spread[step] =
          average(from_middle, coarse ? first : 0, std::max(last, coarse ? 0 : 25)) + floor;
    }
  }
};

// Linear near 0, and then a square root.
inline float compressed(float x) { return x / std::sqrt(std::sqrt(1 + x * x)); }

inline float bump(float square) { return 1 / ((1 + square) * (1 + square)); }

void describe_image(const Cells& cells, int ray, const Scales& scales, RayFeatures& out) {
  const float *value = &cells.value[ray * kFanSteps], *seen = &cells.seen[ray * kFanSteps];
  const float* texture = &cells.texture[ray * kFanSteps];
  out[kSlope][0] = 0;
  for (int step = 1; step < kFanSteps; ++step) {
    const float slope = 2.5f * scales.sign * (value[step] - value[step - 1]);
    out[kSlope][step] = compressed(slope / scales.near_spread[step]) * seen[step] * seen[step - 1];
  }
  for (int step = 0; step < kFanSteps; ++step) {
    const float on = seen[step] > 0 ? scales.sign : 0, near = scales.near_spread[step];
    out[kLevel][step] = on * compressed((value[step] - scales.mean[step]) / near);
    out[kContrast][step] =
        on * compressed((value[step] - scales.middle) / scales.inner_spread[step]);
    out[kTexture][step] = on * on * (2.5f * std::sqrt(compressed(texture[step] / near)) - 1.2f);
    out[kUnseen][step] = 1.5f * (1 - seen[step]);
  }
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
    Scales own(second, rays, coarse), left(residual, rays, coarse);
    own.sign = left.sign = 1;
    return Evidence{second, std::move(residual), static_cast<float>(correlation), own, left};
  }

  void describe(int ray, std::array<Row, 4>& out) const {
    RayFeatures all;
    describe_image(cells, ray, scales, all);
    out[0] = all[kLevel], out[1] = all[kContrast], out[2] = all[kTexture];
    describe_image(residual, ray, residual_scales, all);
    out[3] = all[kContrast];
  }
};

// A point in the space where the fan's rays are its unit directions.
struct Polar {
  Vec direction;
  float radius;

  Polar(Vec offset) : direction(unit(offset)), radius(static_cast<float>(norm(offset))) {}

  // 0 on the ray, and 2 opposite it.
  float turn(Vec ray) const { return static_cast<float>(std::max(1 - dot(direction, ray), 0.0)); }
  float squared_distance(float turn, float along) const {
    return (along - radius) * (along - radius) + 2 * along * radius * turn;
  }
};

void describe_clicks(Vec ray, const Row& radii, bool coarse, const Polar& click,
                     const std::vector<Polar>& rivals, RayFeatures& out) {
  Row nearest;
  nearest.fill(1e12f);
  for (const Polar& rival : rivals) {
    const float turn = rival.turn(ray);
    for (int step = 0; step < kFanSteps; ++step) {
      nearest[step] = std::min(nearest[step], rival.squared_distance(turn, radii[step]));
    }
  }
  const float turn = click.turn(ray);
  for (int step = 0; step < kFanSteps; ++step) {
    const float radius = radii[step];
    out[kClaim][step] = 3 * radius / (radius + std::sqrt(nearest[step]));
    out[kRival][step] = 3 * bump(4 * nearest[step] / (radius * radius));
    out[kClick][step] = coarse ? 0 : 2 * bump(4 * click.squared_distance(turn, radius));
  }
}

void describe_marks(Vec ray, bool flat, const Row& radii, std::span<const Mark> marks,
                    const std::vector<Polar>& places, RayFeatures& out) {
  out[kOnOutline].fill(0);
  out[kSide].fill(0);
  for (std::size_t k = 0; k < marks.size(); ++k) {
    const Mark::Kind kind = marks[k].kind;
    const float turn = places[k].turn(ray);
    const float peak = kind == Mark::Kind::kBoundary ? 5 * bump(turn / (flat ? 0.04f : 0.1f)) : 0;
    const float least = kind == Mark::Kind::kOutside ? 0.0f : -1.0f;
    const float most = kind == Mark::Kind::kInside ? 0.0f : 1.0f;
    for (int step = 0; step < kFanSteps; ++step) {
      const float beyond = 14 * (radii[step] - places[k].radius) / (radii[step] + places[k].radius);
      const float side = std::min(most, std::max(least, beyond / std::sqrt(1 + beyond * beyond)));
      out[kOnOutline][step] = std::max(out[kOnOutline][step], peak * bump(beyond * beyond / 2));
      out[kSide][step] += 3 * bump(turn / 0.25f) * side;
    }
  }
  for (float& side : out[kSide]) side = compressed(side);
}

inline std::int16_t rounded(float feature) {
  const float units = std::min(8.0f, std::max(-8.0f, feature)) * kActivationUnit;
  return static_cast<std::int16_t>(static_cast<int>(units + 4096.5f) - 4096);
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
  const auto log = [](double x) { return portable_log(static_cast<float>(x)); };
  const Hint& hint = prompts.hint;
  const double size = portable_exp(log(std::abs(determinant(fan.axes))) / (rays.flat() ? 2 : 3));
  features.resize(static_cast<std::size_t>(kSegments) * rays.size() * kInputs);

  vectorised([&] {
    const Scales scales(cells, rays.size(), fan.coarse);
    const auto second =
        evidence ? Evidence::of(cells, *evidence, rays.size(), fan.coarse) : std::nullopt;
    RayFeatures along;
    std::array<Row, 4> second_along{};
    for (int ray = 0; ray < rays.size(); ++ray) {
      if (second) second->describe(ray, second_along);
      describe_image(cells, ray, scales, along);
      describe_clicks(rays[ray], radii, fan.coarse, polar(prompts.click), rivals, along);
      describe_marks(rays[ray], rays.flat(), radii, prompts.marks, marks, along);
      const Vec stride = fan.axes * rays[ray];
      const double length = norm(stride), tilt = stride[0] / length;
      const double voxels = norm(to_index * stride);
      for (int segment = 0; segment < kSegments; ++segment) {
        const int first = segment * kSegmentSteps, middle = first + kSegmentSteps / 2;
        std::int16_t* out = &features[(segment * rays.size() + ray) * kInputs];
        for (const Row& row : along) {
          for (int k = 0; k < kSegmentSteps; ++k) *out++ = rounded(row[first + k]);
        }
        for (int k = 0; k < kSegments; ++k) *out++ = rounded(!fan.coarse && k == segment ? 2 : 0);
        for (const float feature : {
                 fan.coarse ? 1.0f : 0.0f,
                 rays.flat() ? 0.0f : 1.0f,
                 rays.flat() ? 0.0f : static_cast<float>(2 * tilt * tilt - 0.6),
                 0.7f * log(std::min(voxels * radii[middle], 60.0)) - 1.5f,
                 log(length / voxels),
                 2 * log(length / mean_length),
                 log(scales.near_spread[middle] / scales.whole_spread) + 0.5f,
                 hint.radius > 0 ? 1.0f + hint.own : 0.0f,
                 hint.radius > 0 ? compressed(2 * log(size * radii[middle] / hint.radius)) : 0.0f,
                 scales.sign * static_cast<float>(hint.filled),
                 scales.sign * static_cast<float>(hint.rim),
                 scales.sign,
             }) {
          *out++ = rounded(feature);
        }
        for (const Row& row : second_along) {
          for (int k = 0; k < kSegmentSteps; ++k) *out++ = rounded(row[first + k]);
        }
        *out++ = rounded(second ? 1 + scales.sign / 2 : 0);
        *out++ = rounded(second ? second->correlation : 0);
        *out++ = rounded(hint.part == Part::kOuter ? 2 : 0);
        *out++ = rounded(hint.part == Part::kInner ? 2 : 0);
      }
    }
  });
}

}  // namespace pqpbo::columns
