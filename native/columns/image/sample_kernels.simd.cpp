#include "columns/image/sample_kernels.hpp"

#include "detail/vectors.hpp"

namespace pqpbo::columns::PQPBO_SIMD {
namespace {

// out[i] = formula(read), where read(row) is row[i]: a vector of them, or one of the last few.
template <class Formula>
inline void fill(float* out, std::ptrdiff_t count, Formula formula) {
  std::ptrdiff_t i = 0;
  for (; i + kFloats <= count; i += kFloats)
    store(out + i, formula([i](const float* row) { return load(row + i); }));
  for (; i < count; ++i)
    store_up_to(out + i, formula([i](const float* row) { return Floats(row[i]); }), 1);
}

void place_line(float first, float move, int last, int count, int* before, float* beyond) {
  for (int i = 0; i < count; i += kFloats) {
    const Floats position = limited(first + move * counting(i), 0, static_cast<float>(last));
    const Ints whole = xsimd::min(xsimd::to_int(position), Ints(last > 0 ? last - 1 : 0));
    store(before + i, whole);
    store(beyond + i, position - xsimd::to_float(whole));
  }
}

// pair(k, i, first, second) reads the corners 2k and 2k + 1 of the points from i on.
template <class Pair>
inline void interpolate_with(const Interpolation job, Pair pair) {
  for (int i = 0; i < job.count; i += kFloats) {
    const auto between = [&](Floats a, Floats b, int axis) {
      return a + load(job.beyond[axis] + i) * (b - a);
    };
    const auto line = [&](int k) {
      Floats first, second;
      pair(k, i, first, second);
      return between((first - job.zero) * job.factor, (second - job.zero) * job.factor, 2);
    };
    Floats value = between(line(0), line(1), 1);
    if (job.solid) value = between(value, between(line(2), line(3), 1), 0);
    if (i + kFloats <= job.count) {
      store(job.sums + i, load(job.sums + i) + value);
    } else {
      float last[kFloats];
      store(last, value);
      for (int k = i; k < job.count; ++k) job.sums[k] += last[k - i];
    }
  }
}

void interpolate(const Corners& corners, const Interpolation& job) {
  const int bits = corners.bits;
  if (bits == 0) {
    return interpolate_with(job, [&](int k, int i, Floats& first, Floats& second) {
      first = load(corners.values[2 * k] + i), second = load(corners.values[2 * k + 1] + i);
    });
  }
  const Ints mask((1 << bits) - 1), sign(corners.is_signed ? 1 << (bits - 1) : 0);
  interpolate_with(job, [&](int k, int i, Floats& first, Floats& second) {
    const auto lowest = [&](Ints words) { return xsimd::to_float(((words & mask) ^ sign) - sign); };
    const Ints both = load(corners.pairs[k] + i);
    first = lowest(both), second = lowest(both >> bits);
  });
}

// Ranking by counting has no branches, and so beats sorting.
void sort(const float* values, float* sorted) {
  static_assert(kRankedSamples % kFloats == 0);
  for (int k = 0; k < kRankedSamples; k += kFloats) {
    const Floats own = load(values + k), places = counting(k);
    Floats below(0.0f);
    for (int j = 0; j < kRankedSamples; ++j) {
      const auto first =
          (own > values[j]) | ((own == values[j]) & (places > static_cast<float>(j)));
      below += xsimd::select(first, Floats(1.0f), Floats(0.0f));
    }
    std::int32_t ranks[kFloats];
    store(ranks, xsimd::to_int(below));
    for (int n = 0; n < kFloats; ++n) sorted[ranks[n]] = values[k + n];
  }
}

void rescale(float* values, std::ptrdiff_t count, float low, float scale, float least, float most) {
  fill(values, count,
       [=](auto read) { return limited((read(values) - low) * scale, least, most); });
}

void blend_two(const float* in, const float* a, const float* b, float weight, float* out,
               std::ptrdiff_t count) {
  fill(out, count, [=](auto read) { return blended(read(in), read(a), read(b), weight); });
}

void blend_six(const float* in, const float* const* near, float weight, float* out, int count) {
  fill(out, count, [=](auto read) {
    Floats all = read(near[0]);
    for (int k = 1; k < 6; ++k) all += read(near[k]);
    return read(in) + weight * (all - 6.0f * read(in));
  });
}

}  // namespace

const SampleKernels kSampleKernels{place_line, interpolate, sort, rescale, blend_two, blend_six};

}  // namespace pqpbo::columns::PQPBO_SIMD
