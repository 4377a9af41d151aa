#include "columns/costs/network/layers.hpp"

#include <algorithm>
#include <array>
#include <cstring>
#include <span>

#include "detail/vectorised.hpp"

#if PQPBO_AVX2
#include <immintrin.h>
#endif

namespace pqpbo::columns {
namespace {

constexpr int kRows = Linear::kTileRows, kOutputs = Linear::kTileOutputs;

// One tile's outputs, for all rows.
struct Strip {
  std::span<const Rows> parts;
  int part_width, count;
  const std::int16_t* weights;
  const std::int32_t* bias;
  Rows add;
  std::int16_t least;
  std::int16_t* out;
  int out_stride;
};

inline int saturated(int value) { return std::min(32767, std::max(-32768, value)); }

void multiply(const Strip& strip) {
  for (int row = 0; row < strip.count; row += kRows) {
    std::uint32_t sums[kRows][kOutputs];
    for (auto& sum : sums) std::memcpy(sum, strip.bias, sizeof sum);
    const std::int16_t* weights = strip.weights;
    for (const Rows& part : strip.parts) {
      for (int k = 0; k < strip.part_width; k += 2, weights += 2 * kOutputs) {
        for (int r = 0; r < kRows; ++r) {
          const std::int16_t* in = part.first + (row + r) * part.stride + k;
          for (int n = 0; n < kOutputs; ++n) {
            sums[r][n] += static_cast<std::uint32_t>(in[0] * weights[2 * n]) +
                          static_cast<std::uint32_t>(in[1] * weights[2 * n + 1]);
          }
        }
      }
    }
    for (int r = 0; r < kRows; ++r) {
      const std::int16_t* add = strip.add.first + (row + r) * strip.add.stride;
      for (int n = 0; n < kOutputs; ++n) {
        const int product = saturated(static_cast<std::int32_t>(sums[r][n]) >> kWeightBits);
        strip.out[(row + r) * strip.out_stride + n] =
            static_cast<std::int16_t>(std::max<int>(saturated(product + add[n]), strip.least));
      }
    }
  }
}

#if PQPBO_AVX2

__attribute__((target("avx2"))) inline __m256i load(const void* at) {
  return _mm256_loadu_si256(static_cast<const __m256i*>(at));
}

__attribute__((target("avx2"))) void multiply_with_avx2(const Strip& strip) {
  for (int row = 0; row < strip.count; row += kRows) {
    __m256i low[kRows], high[kRows];
    for (int r = 0; r < kRows; ++r) low[r] = load(strip.bias), high[r] = load(strip.bias + 8);
    const std::int16_t* weights = strip.weights;
    for (const Rows& part : strip.parts) {
      const std::ptrdiff_t stride = part.stride;
      const std::int16_t* in = part.first + row * stride;
      for (const auto* end = in + strip.part_width; in != end; in += 2, weights += 2 * kOutputs) {
        const __m256i first = load(weights), second = load(weights + kOutputs);
        for (int r = 0; r < kRows; ++r) {
          std::int32_t both;
          std::memcpy(&both, in + r * stride, sizeof both);
          const __m256i pair = _mm256_set1_epi32(both);
          low[r] = _mm256_add_epi32(low[r], _mm256_madd_epi16(pair, first));
          high[r] = _mm256_add_epi32(high[r], _mm256_madd_epi16(pair, second));
        }
      }
    }
    for (int r = 0; r < kRows; ++r) {
      const __m256i packed = _mm256_packs_epi32(_mm256_srai_epi32(low[r], kWeightBits),
                                                _mm256_srai_epi32(high[r], kWeightBits));
      const __m256i sum = _mm256_adds_epi16(_mm256_permute4x64_epi64(packed, 0xd8),
                                            load(strip.add.first + (row + r) * strip.add.stride));
      _mm256_storeu_si256(reinterpret_cast<__m256i*>(strip.out + (row + r) * strip.out_stride),
                          _mm256_max_epi16(sum, _mm256_set1_epi16(strip.least)));
    }
  }
}

#endif

}  // namespace

Linear::Linear(const Matrix& weights, const Matrix* bias) : inputs_(weights.columns) {
  const int padded = (weights.rows + kOutputs - 1) / kOutputs * kOutputs;
  weights_.resize(static_cast<std::size_t>(padded) * inputs_);
  bias_.assign(padded, 1 << (kWeightBits - 1));  // So that the shift rounds to the nearest.
  for (int output = 0; output < weights.rows; ++output) {
    if (bias) bias_[output] += bias->values[output] * kActivationUnit;
    const int n = output % kOutputs;
    std::int16_t* tile = &weights_[(output - n) * inputs_];
    for (int k = 0; k < inputs_; ++k)
      tile[(k / 2 * kOutputs + n) * 2 + k % 2] = weights.at(output, k);
  }
}

void Linear::apply(std::initializer_list<Rows> parts, int count, std::int16_t* out, Rows add,
                   bool rectify) const {
  static constexpr std::array<std::int16_t, kOutputs> kZeros{};
  auto kernel = multiply;
#if PQPBO_AVX2
  if (use_avx2()) kernel = multiply_with_avx2;
#endif
  for (int first = 0; first < outputs(); first += kOutputs) {
    kernel({{parts.begin(), parts.size()},
            inputs_ / static_cast<int>(parts.size()),
            count,
            &weights_[first * inputs_],
            &bias_[first],
            {add.first ? add.first + first : kZeros.data(), add.stride},
            static_cast<std::int16_t>(rectify ? 0 : -32768),
            out + first,
            outputs()});
  }
}

Average::Average(const Matrix& shares) {
  for (int row = 0; row < shares.rows; ++row) {
    for (int from = 0; from < shares.columns; ++from) {
      if (shares.at(row, from) > 0) terms_.push_back({from, shares.at(row, from)});
    }
    ends_.push_back(static_cast<int>(terms_.size()));
  }
}

void Average::add(Rows in, int width, std::int16_t* out) const {
  vectorised([&] {
    const Term* term = terms_.data();
    for (const int end : ends_) {
      std::int16_t* __restrict sum = out;
      for (; term != terms_.data() + end; ++term) {
        const std::int16_t* __restrict from = in.first + term->row * in.stride;
        const std::int16_t share = term->share;
        for (int n = 0; n < width; ++n) {
          // Compilers know this form as one instruction.
          const auto part =
              static_cast<std::int16_t>((((from[n] * share) >> (kShareBits - 1)) + 1) >> 1);
          sum[n] = static_cast<std::int16_t>(sum[n] + part);
        }
      }
      out += width;
    }
  });
}

void mean_row(const std::int16_t* in, int count, int width, std::int16_t* out) {
  vectorised([&] {
    const float share = 1 / static_cast<float>(count);
    for (int first = 0; first < width; first += kOutputs) {
      std::array<std::int32_t, kOutputs> sums{};
      for (int row = 0; row < count; ++row) {
        for (int n = 0; n < kOutputs; ++n) sums[n] += in[row * width + first + n];
      }
      for (int n = 0; n < kOutputs; ++n) {
        const float mean = static_cast<float>(sums[n]) * share;
        out[first + n] = static_cast<std::int16_t>(static_cast<int>(mean + 32768.5f) - 32768);
      }
    }
  });
}

}  // namespace pqpbo::columns
