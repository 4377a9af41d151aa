// The network's arithmetic, in 16-bit integers, so that every processor gives the same bits.
//
// Activations are in units of 1 / kActivationUnit. Sums wrap around, so any weights are safe.
#pragma once

#include <cstdint>
#include <initializer_list>
#include <vector>

namespace pqpbo::columns {

constexpr int kActivationUnit = 256, kWeightBits = 12, kShareBits = 15;

// A C-ordered array of weights. A bias has one column.
struct Matrix {
  int rows = 0, columns = 0;
  std::vector<std::int16_t> values;

  std::int16_t at(int row, int column) const { return values[row * columns + column]; }
};

// Rows of activations, `stride` apart.
struct Rows {
  const std::int16_t* first = nullptr;
  int stride = 0;
};

// Multiplies rows by a matrix of weights, which has a row for each output.
class Linear {
 public:
  static constexpr int kTileRows = 4, kTileOutputs = 16;

  Linear() = default;
  Linear(const Matrix& weights, const Matrix* bias);  // The inputs must be even in number.

  int outputs() const { return static_cast<int>(bias_.size()); }  // Padded to whole tiles.

  // out = weights * parts + bias + `add`, if that is given, and at least 0 if `rectify`. The
  // `parts` share the inputs equally. `count` is a multiple of kTileRows. `out` may be `add`.
  void apply(std::initializer_list<Rows> parts, int count, std::int16_t* out, Rows add = {},
             bool rectify = false) const;

 private:
  int inputs_ = 0;
  std::vector<std::int16_t> weights_;  // [tile][pair of inputs][output in the tile][2]
  std::vector<std::int32_t> bias_;
};

// Makes each of its rows an average of a few others.
class Average {
 public:
  Average() = default;
  explicit Average(const Matrix& shares);

  int rows() const { return static_cast<int>(ends_.size()); }

  // Adds to `out`, whose rows hold `width` activations: a multiple of Linear::kTileOutputs.
  void add(Rows in, int width, std::int16_t* out) const;

 private:
  struct Term {
    int row;
    std::int16_t share;
  };
  std::vector<Term> terms_;
  std::vector<int> ends_;
};

// The mean of `count` consecutive rows.
void mean_row(const std::int16_t* in, int count, int width, std::int16_t* out);

}  // namespace pqpbo::columns
