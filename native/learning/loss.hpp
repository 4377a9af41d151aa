// What the network is to make of one fan, and the gradient of the loss at its outputs.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

namespace pqpbo::learning {

struct Lesson {
  std::vector<std::int16_t> features;  // [segment][ray][input]

  // Of the true outline. Both are empty if there is none, or if it is not known.
  std::vector<float> target;  // [ray]: the step at which it lies.
  // [2][ray][step]: how much of the object, and of the image, a ray holds up to each step, in
  // units of the object's size.
  std::vector<float> shares;

  float power = 0;           // The logarithm of the factor in size between steps.
  float outline_weight = 0;  // With 0, the true outline teaches only which IoU to expect.
  float object = 0;          // The chance to give that the click lies in an object,
  float object_weight = 0;   // and how much that counts.
};

// Turns the logits of the outline's steps, [ray][step], into their chances.
void soft_maximum(std::span<float> logits);

// Fills `gradient`, [ray][step], with that of the logits behind `chances`.
void outline_gradient(const Lesson& lesson, std::span<const float> chances,
                      std::span<float> gradient);

// Replaces the two logits, of the IoU and of there being an object, with their gradients.
void verdict_gradient(const Lesson& lesson, std::span<const float> chances, float* logits);

}  // namespace pqpbo::learning
