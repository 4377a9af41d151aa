// The trainer's inner loops, on matrices of floats whose rows hold a multiple of kLanes values.
#pragma once

#include "detail/simd.hpp"

namespace pqpbo::learning {

constexpr int kLanes = 16;  // Of the widest vector.

// Matrices, with the distance between their rows.
struct In {
  const float* first;
  int stride;
};
struct Out {
  float* first;
  int stride;
};

// A matrix that may be read across, as its transpose.
struct Strided {
  const float* first;
  int row_stride, column_stride = 1;
};

// A sparse matrix. Row r has the terms from starts[r] up to starts[r + 1].
struct Sparse {
  int rows;
  const int *starts, *columns;
  const float* values;
};

enum class Store { kSet, kAdd };

struct Kernels {
  // out (rows x columns) = left (rows x inner) * right (inner x columns).
  void (*multiply)(Strided left, In right, Out out, int rows, int inner, int columns, Store store);
  void (*mix)(Sparse left, In right, Out out, int columns, Store store);
  // Zeroes each value whose gate is not positive. With the values as their own gates, it is a ReLU.
  void (*gate)(const float* gates, float* values, int count);
};

PQPBO_SIMD_DECLARE(extern const Kernels kKernels;)

}  // namespace pqpbo::learning
