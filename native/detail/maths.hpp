// exp and log from the four basic operations. Unlike the C library's, they give the same bits on
// every platform, and compilers can vectorise them. They are good to about six digits.
#pragma once

#include <algorithm>
#include <bit>
#include <cstdint>

namespace pqpbo {

// `x` is taken to lie between -80 and 80.
inline float portable_exp(float x) {
  const float twos = std::min(80.0f, std::max(-80.0f, x)) * 1.44269504f;
  const int whole = static_cast<int>(twos + 128.5f) - 128;
  const float t = (twos - static_cast<float>(whole)) * 0.69314718f;
  const float series =
      1 + t * (1 + t * (1 / 2.f + t * (1 / 6.f + t * (1 / 24.f + t * (1 / 120.f + t / 720)))));
  return series * std::bit_cast<float>((whole + 127) << 23);
}

// `x` must be positive and finite.
inline float portable_log(float x) {
  const auto bits = std::bit_cast<std::int32_t>(x);
  const std::int32_t twos = (bits - 0x3f3504f3) >> 23;  // Leaves a factor within root 2 of 1.
  const float rest = std::bit_cast<float>(bits - twos * (1 << 23));
  const float t = (rest - 1) / (rest + 1), square = t * t;
  return static_cast<float>(twos) * 0.69314718f +
         2 * t * (1 + square * (1 / 3.f + square * (1 / 5.f + square / 7)));
}

}  // namespace pqpbo
