// The inner loops of layers.hpp. Widths are multiples of the shorts in one vector.
#pragma once

#include <cstdint>

#include "detail/simd.hpp"

namespace pqpbo::columns {

constexpr int kActivationUnit = 256, kWeightBits = 12, kShareBits = 15;
constexpr int kTileRows = 4, kTileOutputs = 16;

// Rows of activations, `stride` apart. With no `first`, all are zero.
struct Rows {
  const std::int16_t* first;
  int stride;
};

// The weights from two inputs to one tile of outputs: [output][input].
struct alignas(64) WeightPairs {
  std::int16_t values[2 * kTileOutputs];
};

// See Linear::apply.
struct Product {
  const Rows* parts;
  int part_count, part_width, rows, outputs;
  const WeightPairs* weights;  // [tile][pair of inputs]
  const std::int32_t* bias;
  Rows add;
  std::int16_t least;
  std::int16_t* out;
};

// A sparse matrix. Row r has the terms from ends[r - 1] up to ends[r].
struct Shares {
  struct Term {
    int row;
    std::int16_t share[2];  // Twice, since 32 bits are quicker to spread over a vector.
  };
  const Term* terms;
  const int* ends;
  int rows;
};

struct LayerKernels {
  void (*multiply)(const Product& product);
  // out = shares * in + add, wrapping around.
  void (*average)(const Shares& shares, Rows in, Rows add, int width, std::int16_t* out);
  void (*mean_row)(const std::int16_t* in, int count, int width, std::int16_t* out);
};

PQPBO_SIMD_DECLARE(extern const LayerKernels kLayerKernels;)

}  // namespace pqpbo::columns
