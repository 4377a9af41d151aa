// The inner loops of sampler.hpp.
#pragma once

#include <cstddef>
#include <cstdint>

#include "detail/simd.hpp"

namespace pqpbo::columns {

constexpr int kSampleBatch = 256;
constexpr int kRankedSamples = 48;  // So many show the range of all.

// Moves a value towards its two neighbours. It is static, so that kernels may call it on vectors.
template <class Value>
static Value blended(Value own, Value a, Value b, float weight) {
  return own + weight * (a + b - 2.0f * own);
}

// The voxels around some points, as [corner][point]. Corners 2k and 2k + 1 are neighbours along x.
struct alignas(32) Corners {
  float values[8][kSampleBatch];
  // Integers of up to 16 bits stand here instead, both neighbours in one word, the first lowest.
  std::int32_t pairs[4][kSampleBatch];
  int bits;  // Of each of those; 0 for floats.
  bool is_signed;
};

// Adds (the interpolated corners - zero) * factor to `sums`.
struct Interpolation {
  const float* beyond[3];  // How far each point lies from the first corner, along z, y and x.
  bool solid;
  float zero, factor;
  int count;
  float* sums;
};

struct SampleKernels {
  // For the places first + i * move, kept between 0 and `last`: the voxel before each, and how far
  // beyond that it lies. Writes whole vectors.
  void (*place_line)(float first, float move, int last, int count, int* before, float* beyond);
  // Reads whole vectors of the corners and of `beyond`.
  void (*interpolate)(const Corners& corners, const Interpolation& job);
  // Of kRankedSamples values, none of which is NaN.
  void (*sort)(const float* values, float* sorted);
  // values = (values - low) * scale, kept within the limits even for NaN.
  void (*rescale)(float* values, std::ptrdiff_t count, float low, float scale, float least,
                  float most);
  // Moves each value towards its two neighbours, or its six.
  void (*blend_two)(const float* in, const float* a, const float* b, float weight, float* out,
                    std::ptrdiff_t count);
  void (*blend_six)(const float* in, const float* const* near, float weight, float* out, int count);
};

PQPBO_SIMD_DECLARE(extern const SampleKernels kSampleKernels;)

}  // namespace pqpbo::columns
