// Matrices of floats for the trainer, and their products.
#pragma once

#include <vector>
#include <xsimd/xsimd.hpp>

#include "learning/kernels.hpp"

namespace pqpbo::learning {

// Aligned, since a vector that spans two cache lines takes twice as long to load.
using Floats = std::vector<float, xsimd::aligned_allocator<float, kLanes * sizeof(float)>>;

inline const Kernels& kernels() { return PQPBO_SIMD_BEST(kKernels); }

constexpr int padded(int count) { return (count + kLanes - 1) / kLanes * kLanes; }

// Some rows and columns of a matrix that lies elsewhere.
struct View {
  float* first;
  int rows, columns, stride;

  float* row(int index) const { return first + index * stride; }
  View some_rows(int from, int count) const { return {row(from), count, columns, stride}; }
  View some_columns(int from, int count) const { return {first + from, rows, count, stride}; }

  // The `index`th of `count` equal parts.
  View row_part(int index, int count) const {
    return some_rows(index * rows / count, rows / count);
  }
  View column_part(int index, int count) const {
    return some_columns(index * columns / count, columns / count);
  }
};

// Sizes `memory` for a matrix, and leaves in it whatever it held.
inline View matrix_in(Floats& memory, int rows, int columns) {
  memory.resize(static_cast<std::size_t>(rows) * columns);
  return {memory.data(), rows, columns, columns};
}

// out = left * right
inline void multiply(View left, View right, View out, Store store = Store::kSet) {
  kernels().multiply({left.first, left.stride}, {right.first, right.stride},
                     {out.first, out.stride}, out.rows, right.rows, out.columns, store);
}

// out += transpose(left) * right
inline void add_transposed_product(View left, View right, View out) {
  kernels().multiply({left.first, 1, left.stride}, {right.first, right.stride},
                     {out.first, out.stride}, out.rows, right.rows, out.columns, Store::kAdd);
}

// Each row of `out` is `factor` times the sum of all rows of `in`.
inline void sum_rows(View in, float factor, View out, Store store = Store::kSet) {
  kernels().multiply({&factor, 0, 0}, {in.first, in.stride}, {out.first, out.stride}, out.rows,
                     in.rows, out.columns, store);
}

inline void transpose(View in, View out) {
  for (int first = 0; first < in.rows; first += kLanes) {  // So that both sides stay in the cache.
    for (int column = 0; column < in.columns; ++column) {
      for (int row = first; row < first + kLanes; ++row) out.row(column)[row] = in.row(row)[column];
    }
  }
}

// For whole matrices: see Kernels::gate.
inline void gate(View gates, View values) {
  kernels().gate(gates.first, values.first, values.rows * values.columns);
}

}  // namespace pqpbo::learning
