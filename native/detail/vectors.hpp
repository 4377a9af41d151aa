// What files named *.simd.cpp build on, and only they may include: xsimd's vectors, and the few
// steps that it lacks. This is the only file with intrinsics. All of it has internal linkage, so
// that each instruction set keeps its own copy.
#pragma once

#include <cstdint>
#include <cstring>
#include <xsimd/xsimd.hpp>

#include "detail/simd.hpp"

#if !XSIMD_WITH_SSE2 && !XSIMD_WITH_NEON64
#error "napari-pqpbo needs an x86-64 or an arm64 processor"
#endif

namespace pqpbo {
namespace {

using Shorts = xsimd::batch<std::int16_t>;
using Ints = xsimd::batch<std::int32_t>;
using Floats = xsimd::batch<float>;
using Doubles = xsimd::batch<double>;

constexpr int kShorts = Shorts::size, kFloats = Floats::size, kDoubles = Doubles::size;
static_assert(kMostFloats % kFloats == 0);

template <class Value>
inline xsimd::batch<Value> load(const Value* from) {
  return xsimd::batch<Value>::load_unaligned(from);
}

template <class Value>
inline void store(Value* to, xsimd::batch<Value> values) {
  values.store_unaligned(to);
}

// Stores no more than `count` of them.
inline void store_up_to(float* to, Floats values, int count) {
  if (count >= kFloats) return store(to, values);
  alignas(64) float all[kFloats];
  store(all, values);
  for (int k = 0; k < count; ++k) to[k] = all[k];
}

// One vector of doubles, from as many numbers of any type.
template <class Value>
inline Doubles load_doubles(const Value* from) {
  alignas(64) double all[kDoubles];
  for (int k = 0; k < kDoubles; ++k) all[k] = static_cast<double>(from[k]);
  return load(all);
}

#if XSIMD_WITH_AVX512BW
inline Doubles load_doubles(const std::int32_t* from) {
  return _mm512_cvtepi32_pd(_mm256_loadu_si256(reinterpret_cast<const __m256i*>(from)));
}
#elif XSIMD_WITH_AVX2
inline Doubles load_doubles(const std::int32_t* from) {
  return _mm256_cvtepi32_pd(_mm_loadu_si128(reinterpret_cast<const __m128i*>(from)));
}
#endif

// As std::min and std::max, they return `a` if either is NaN. For xsimd's, it depends on the set.
template <class Vector>
inline Vector lesser(Vector a, Vector b) {
  return xsimd::select(b < a, b, a);
}

template <class Vector>
inline Vector greater(Vector a, Vector b) {
  return xsimd::select(a < b, b, a);
}

// NaN gives `least`.
template <class Vector>
inline Vector limited(Vector values, typename Vector::value_type least,
                      typename Vector::value_type most) {
  return lesser(Vector(most), greater(Vector(least), values));
}

// Use these for floats, and never / or xsimd::sqrt: on NEON, xsimd 13.0 only approximates those.
inline Floats quotient(Floats a, Floats b) {
#if XSIMD_WITH_SSE2
  return a / b;
#else
  return vdivq_f32(a, b);
#endif
}

inline Floats root(Floats values) {
#if XSIMD_WITH_SSE2
  return xsimd::sqrt(values);
#else
  return vsqrtq_f32(values);
#endif
}

// first, first + 1, and so on.
inline Floats counting(int first) {
  static constexpr float kSteps[kMostFloats] = {0, 1, 2,  3,  4,  5,  6,  7,
                                                8, 9, 10, 11, 12, 13, 14, 15};
  return load(kSteps) + static_cast<float>(first);
}

// The values of `low` and then of `high`, saturated.
inline Shorts narrowed(Ints low, Ints high) {
#if XSIMD_WITH_AVX512BW
  const __m512i order = _mm512_setr_epi64(0, 2, 4, 6, 1, 3, 5, 7);
  return _mm512_permutexvar_epi64(order, _mm512_packs_epi32(low, high));
#elif XSIMD_WITH_AVX2
  return _mm256_permute4x64_epi64(_mm256_packs_epi32(low, high), 0xd8);
#elif XSIMD_WITH_SSE2
  return _mm_packs_epi32(low, high);
#else
  return vqmovn_high_s32(vqmovn_s32(low), high);
#endif
}

// values * shares / 2^15, rounded. The shares must not be negative.
inline Shorts share_of(Shorts values, Shorts shares) {
#if XSIMD_WITH_AVX512BW
  return _mm512_mulhrs_epi16(values, shares);
#elif XSIMD_WITH_AVX2
  return _mm256_mulhrs_epi16(values, shares);
#elif XSIMD_WITH_SSE2
  const Shorts high = _mm_mulhi_epi16(values, shares);
  const __m128i quarters = _mm_srli_epi16(_mm_mullo_epi16(values, shares), 14);
  return high + high + Shorts(_mm_avg_epu16(quarters, _mm_setzero_si128()));
#else
  return vqrdmulhq_s16(values, shares);
#endif
}

// A bit for each lane, the first lowest.
inline unsigned bits_of(Shorts::batch_bool_type lanes) {
#if XSIMD_WITH_AVX512BW
  return lanes.data;
#elif XSIMD_WITH_AVX2
  const __m128i low = _mm256_castsi256_si128(lanes), high = _mm256_extracti128_si256(lanes, 1);
  return static_cast<unsigned>(_mm_movemask_epi8(_mm_packs_epi16(low, high)));
#elif XSIMD_WITH_SSE2
  return static_cast<unsigned>(_mm_movemask_epi8(_mm_packs_epi16(lanes, _mm_setzero_si128())));
#else
  static constexpr std::uint16_t kBits[] = {1, 2, 4, 8, 16, 32, 64, 128};
  return vaddvq_u16(vandq_u16(lanes, vld1q_u16(kBits)));
#endif
}

// Sums that wrap around. Lane n gathers a[2n] * b[2n] + a[2n + 1] * b[2n + 1].
struct PairSums {
#if XSIMD_WITH_SSE2
  Ints sums;

  void clear() { sums = Ints(0); }
  Ints total() const { return sums; }
#if XSIMD_WITH_AVX512BW
  void add(Shorts a, Shorts b) { sums = _mm512_dpwssd_epi32(sums, a, b); }
#elif XSIMD_WITH_AVX2
  void add(Shorts a, Shorts b) { sums += Ints(_mm256_madd_epi16(a, b)); }
#else
  void add(Shorts a, Shorts b) { sums += Ints(_mm_madd_epi16(a, b)); }
#endif
#else
  // NEON's dot products take only 8 bits. So the two products of a pair meet only at the end.
  int32x4_t low, high;

  void clear() { low = high = vdupq_n_s32(0); }
  Ints total() const { return vpaddq_s32(low, high); }
  void add(Shorts a, Shorts b) {
    low = vmlal_s16(low, vget_low_s16(a), vget_low_s16(b));
    high = vmlal_high_s16(high, a, b);
  }
#endif
};

}  // namespace
}  // namespace pqpbo
