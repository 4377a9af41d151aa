// The network's arithmetic, in 16-bit integers, so that every processor gives the same bits.
//
// Activations are in units of 1 / kActivationUnit. Sums wrap around, so any weights are safe.
#pragma once

#include <cstdint>
#include <initializer_list>
#include <vector>

#include "columns/costs/network/layer_kernels.hpp"

namespace pqpbo::columns {

// A C-ordered array of weights. A bias has one column.
struct Matrix {
  int rows = 0, columns = 0;
  std::vector<std::int16_t> values;

  std::int16_t at(int row, int column) const { return values[row * columns + column]; }
};

// Multiplies rows by a matrix of weights, which has a row for each output.
class Linear {
 public:
  Linear() = default;
  Linear(const Matrix& weights, const Matrix* bias);  // The inputs must be even in number.

  int outputs() const { return static_cast<int>(bias_.size()); }  // Padded to whole tiles.

  // out = weights * parts + bias + `add`, if that is given, and at least 0 if `rectify`. The
  // `parts` share the inputs equally. `count` is a multiple of kTileRows. `out` may be `add`.
  void apply(std::initializer_list<Rows> parts, int count, std::int16_t* out, Rows add = {},
             bool rectify = false) const;

 private:
  int inputs_ = 0;
  std::vector<WeightPairs> weights_;
  std::vector<std::int32_t> bias_;
};

// Makes each of its rows an average of a few others.
class Average {
 public:
  Average() = default;
  explicit Average(const Matrix& shares);

  int rows() const { return static_cast<int>(ends_.size()); }

  // out = the averages + `add`, which may be `out`. `width` is a multiple of kTileOutputs.
  void apply(Rows in, int width, std::int16_t* out, Rows add = {}) const;

 private:
  std::vector<Shares::Term> terms_;
  std::vector<int> ends_;
};

// The mean of `count` consecutive rows.
void mean_row(const std::int16_t* in, int count, int width, std::int16_t* out);

}  // namespace pqpbo::columns
