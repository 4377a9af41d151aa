#include "learning/loss.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "columns/costs/network/fan.hpp"

namespace pqpbo::learning {
namespace {

using columns::kFanSteps;

constexpr float kEntropyWeight = 0.5f, kOverlapWeight = 2, kObjectWeight = 0.7f;

float logistic(float logit) { return 1 / (1 + portable_exp(-logit)); }

// Of the outline that crosses each ray at its median.
float median_iou(const Lesson& lesson, std::span<const float> chances) {
  float both = 0, held = 0;
  for (std::size_t first = 0; first < chances.size(); first += kFanSteps) {
    int step = 0;
    float below = 0;
    while (step + 1 < kFanSteps && below + chances[first + step] < 0.5f)
      below += chances[first + step++];
    const float median =
        std::clamp(step - 0.5f + (0.5f - below) / chances[first + step], 0.0f, kFanSteps - 1.0f);
    const int before = std::min(static_cast<int>(median), kFanSteps - 2);
    const auto at_median = [&](const float* shares) {
      return std::lerp(shares[before], shares[before + 1], median - before);
    };
    both += at_median(&lesson.shares[first]);
    held += at_median(&lesson.shares[chances.size() + first]);
  }
  return std::clamp(both / (1 + held - both), 0.0f, 1.0f);
}

}  // namespace

void soft_maximum(std::span<float> logits) {
  for (std::size_t first = 0; first < logits.size(); first += kFanSteps) {
    const auto ray = logits.subspan(first).first<kFanSteps>();
    const float most = std::ranges::max(ray);
    // The floor keeps gradients clear of subnormal numbers, which are very slow.
    for (float& each : ray) each = portable_exp(std::max(-30.0f, each - most));
    float total = 0;
    for (const float each : ray) total += each;
    for (float& each : ray) each /= total;
  }
}

// The loss is the cross-entropy at the true outline, less the ratio of the expected intersection
// to the expected union. A ray stands for a cone, whose size grows by `power` with each step.
void outline_gradient(const Lesson& lesson, std::span<const float> chances,
                      std::span<float> gradient) {
  std::ranges::fill(gradient, 0.0f);
  const int rays = static_cast<int>(lesson.target.size());
  if (rays == 0 || lesson.outline_weight == 0) return;
  std::array<float, kFanSteps> cones, gains;
  for (int step = 0; step < kFanSteps; ++step) cones[step] = portable_exp(lesson.power * step);
  float both = 0, either = 0;
  for (int ray = 0; ray < rays; ++ray) {
    const float cone = portable_exp(lesson.power * lesson.target[ray]);
    for (int step = 0; step < kFanSteps; ++step) {
      both += chances[ray * kFanSteps + step] * std::min(cones[step], cone);
      either += chances[ray * kFanSteps + step] * std::max(cones[step], cone);
    }
  }
  const float iou = both / either, scale = kOverlapWeight / either;
  for (int ray = 0; ray < rays; ++ray) {
    const float target = lesson.target[ray], cone = portable_exp(lesson.power * target);
    const float* chance = &chances[ray * kFanSteps];
    float mean_gain = 0;
    for (int step = 0; step < kFanSteps; ++step) {
      gains[step] = scale * (std::min(cones[step], cone) - iou * std::max(cones[step], cone));
      mean_gain += chance[step] * gains[step];
    }
    for (int step = 0; step < kFanSteps; ++step) {
      const float hit = std::max(1 - std::abs(step - target), 0.0f);
      gradient[ray * kFanSteps + step] =
          lesson.outline_weight *
          (kEntropyWeight / rays * (chance[step] - hit) - chance[step] * (gains[step] - mean_gain));
    }
  }
}

void verdict_gradient(const Lesson& lesson, std::span<const float> chances, float* logits) {
  logits[0] = lesson.shares.empty() ? 0 : logistic(logits[0]) - median_iou(lesson, chances);
  logits[1] = kObjectWeight * lesson.object_weight * (logistic(logits[1]) - lesson.object);
}

}  // namespace pqpbo::learning
