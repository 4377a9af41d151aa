#include "columns/costs/network/layer_kernels.hpp"

#include "detail/vectors.hpp"

namespace pqpbo::columns::PQPBO_SIMD {
namespace {

// Two neighbouring values, over and over.
inline Shorts repeated_pair(const std::int16_t* pair) {
  std::int32_t both;
  std::memcpy(&both, pair, sizeof both);
  return xsimd::bitwise_cast<std::int16_t>(Ints(both));
}

inline Shorts row_or_zeros(Rows rows, int row, int column) {
  return rows.first ? load(rows.first + row * rows.stride + column) : Shorts(std::int16_t{0});
}

// The sums for one vector of outputs in one row.
struct RowSums {
  PairSums low, high;

  void add(const std::int16_t* pair, Shorts low_weights, Shorts high_weights) {
    const Shorts inputs = repeated_pair(pair);
    low.add(inputs, low_weights), high.add(inputs, high_weights);
  }
};

// One vector of outputs, in kTileRows rows. Named sums stay in registers with every compiler.
inline void multiply_tile(const Product& product, int row, int output) {
  static_assert(kTileRows == 4);
  const int pairs = product.part_width / 2;
  const auto weights_of = [&](int n) {
    return product.weights[n / kTileOutputs * product.part_count * pairs].values +
           n % kTileOutputs * 2;
  };
  const std::int16_t *low = weights_of(output), *high = weights_of(output + kFloats);
  RowSums a, b, c, d;
  a.low.clear();
  d.high = d.low = c.high = c.low = b.high = b.low = a.high = a.low;
  for (int part = 0; part < product.part_count; ++part) {
    if (const Rows rows = product.parts[part]; rows.first) {
      const std::ptrdiff_t stride = rows.stride;
      const std::int16_t* in = rows.first + row * stride;
      for (std::ptrdiff_t k = 0; k < pairs; ++k, in += 2) {
        const Shorts first = load(low + k * 2 * kTileOutputs);
        const Shorts second = load(high + k * 2 * kTileOutputs);
        a.add(in, first, second);
        b.add(in + stride, first, second);
        c.add(in + 2 * stride, first, second);
        d.add(in + 3 * stride, first, second);
      }
    }
    low += pairs * 2 * kTileOutputs, high += pairs * 2 * kTileOutputs;
  }
  const Ints low_bias = load(product.bias + output);
  const Ints high_bias = load(product.bias + output + kFloats);
  const Rows add = product.add;
  const Shorts least(product.least);
  std::int16_t* const out = product.out + output;
  const auto finish = [&, stride = product.outputs](RowSums sums, int at) {
    const Shorts scaled = narrowed((sums.low.total() + low_bias) >> kWeightBits,
                                   (sums.high.total() + high_bias) >> kWeightBits);
    store(out + at * stride, xsimd::max(xsimd::sadd(scaled, row_or_zeros(add, at, output)), least));
  };
  finish(a, row), finish(b, row + 1), finish(c, row + 2), finish(d, row + 3);
}

void multiply(const Product& product) {
  for (int output = 0; output < product.outputs; output += kShorts) {
    for (int row = 0; row < product.rows; row += kTileRows) multiply_tile(product, row, output);
  }
}

void average(const Shares& shares, Rows in, Rows add, int width, std::int16_t* out) {
  const auto [terms, ends, rows] = shares;
  for (int n = 0; n < width; n += kShorts) {
    for (int row = 0, k = 0; row < rows; ++row) {
      Shorts sum = row_or_zeros(add, row, n);
      for (; k < ends[row]; ++k) {
        sum +=
            share_of(load(in.first + terms[k].row * in.stride + n), repeated_pair(terms[k].share));
      }
      store(out + row * width + n, sum);
    }
  }
}

// Each 32-bit lane holds an even and an odd channel.
void mean_row(const std::int16_t* in, int count, int width, std::int16_t* out) {
  const auto mean = [share = 1 / static_cast<float>(count)](Ints sums) {
    return xsimd::to_int(xsimd::to_float(sums) * share + 32768.5f) - 32768;
  };
  for (int n = 0; n < width; n += kShorts) {
    Ints even(0), odd(0);
    for (int row = 0; row < count; ++row) {
      const auto both = xsimd::bitwise_cast<std::int32_t>(load(in + row * width + n));
      even += (both << 16) >> 16, odd += both >> 16;
    }
    store(out + n, xsimd::bitwise_cast<std::int16_t>((mean(even) & 0xffff) | (mean(odd) << 16)));
  }
}

}  // namespace

const LayerKernels kLayerKernels{multiply, average, mean_row};

}  // namespace pqpbo::columns::PQPBO_SIMD
