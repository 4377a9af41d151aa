#include "learning/kernels.hpp"

#include <xsimd/xsimd.hpp>

namespace pqpbo::learning::PQPBO_SIMD {
namespace {

using Vector = xsimd::batch<float>;
constexpr int kSize = static_cast<int>(Vector::size);
static_assert(kLanes % kSize == 0);

// The sums of a tile stay in registers, of which AVX-512 has 32 and others may have only 16.
constexpr int kTileRows = kSize == 16 ? 8 : 6;

template <int kRows, int kVectors>
void multiply_tile(Strided left, In right, Out out, int inner, Store store) {
  Vector sums[kRows][kVectors];
  for (int r = 0; r < kRows; ++r) {
    for (int v = 0; v < kVectors; ++v) {
      const float* old = out.first + r * out.stride + v * kSize;
      sums[r][v] = store == Store::kAdd ? Vector::load_unaligned(old) : Vector(0.0f);
    }
  }
  for (int k = 0; k < inner; ++k, left.first += left.column_stride, right.first += right.stride) {
    Vector row[kVectors];
    for (int v = 0; v < kVectors; ++v) row[v] = Vector::load_unaligned(right.first + v * kSize);
    for (int r = 0; r < kRows; ++r) {
      const Vector factor(left.first[r * left.row_stride]);
      for (int v = 0; v < kVectors; ++v) sums[r][v] = xsimd::fma(factor, row[v], sums[r][v]);
    }
  }
  for (int r = 0; r < kRows; ++r) {
    for (int v = 0; v < kVectors; ++v)
      sums[r][v].store_unaligned(out.first + r * out.stride + v * kSize);
  }
}

// Takes kRows rows at a time, and what is left over in lower tiles.
template <int kRows>
void multiply(Strided left, In right, Out out, int rows, int inner, int columns, Store store) {
  for (; rows >= kRows; rows -= kRows) {
    for (int n = 0; n < columns; n += 2 * kSize) {
      const In from{right.first + n, right.stride};
      const Out to{out.first + n, out.stride};
      if (n + kSize == columns) {
        multiply_tile<kRows, 1>(left, from, to, inner, store);
      } else {
        multiply_tile<kRows, 2>(left, from, to, inner, store);
      }
    }
    left.first += kRows * left.row_stride;
    out.first += kRows * out.stride;
  }
  if constexpr (kRows > 1) {
    multiply<(kRows > 4 ? 4 : kRows / 2)>(left, right, out, rows, inner, columns, store);
  }
}

void mix(Sparse left, In right, Out out, int columns, Store store) {
  for (int row = 0; row < left.rows; ++row, out.first += out.stride) {
    for (int n = 0; n < columns; n += kSize) {
      Vector sum = store == Store::kAdd ? Vector::load_unaligned(out.first + n) : Vector(0.0f);
      for (int term = left.starts[row]; term < left.starts[row + 1]; ++term) {
        const float* from = right.first + left.columns[term] * right.stride + n;
        sum = xsimd::fma(Vector(left.values[term]), Vector::load_unaligned(from), sum);
      }
      sum.store_unaligned(out.first + n);
    }
  }
}

void gate(const float* gates, float* values, int count) {
  const Vector zero(0.0f);
  for (int n = 0; n < count; n += kSize) {
    const auto open = Vector::load_unaligned(gates + n) > zero;
    xsimd::select(open, Vector::load_unaligned(values + n), zero).store_unaligned(values + n);
  }
}

}  // namespace

const Kernels kKernels{multiply<kTileRows>, mix, gate};

}  // namespace pqpbo::learning::PQPBO_SIMD
