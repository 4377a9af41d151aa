#include "columns/costs/network/layers.hpp"

namespace pqpbo::columns {
namespace {

// A vector of AVX-512 holds two tiles.
const LayerKernels& kernels_for(int width) {
  if (width % (2 * kTileOutputs) == 0) return PQPBO_SIMD_BEST(kLayerKernels);
  return PQPBO_SIMD_UP_TO_AVX2(kLayerKernels);
}

}  // namespace

Linear::Linear(const Matrix& weights, const Matrix* bias) : inputs_(weights.columns) {
  const int tiles = (weights.rows + kTileOutputs - 1) / kTileOutputs, pairs = inputs_ / 2;
  weights_.resize(static_cast<std::size_t>(tiles) * pairs);
  bias_.assign(tiles * kTileOutputs, 1 << (kWeightBits - 1));  // So that the shift rounds.
  for (int output = 0; output < weights.rows; ++output) {
    if (bias) bias_[output] += bias->values[output] * kActivationUnit;
    WeightPairs* tile = &weights_[output / kTileOutputs * pairs];
    for (int k = 0; k < inputs_; ++k)
      tile[k / 2].values[output % kTileOutputs * 2 + k % 2] = weights.at(output, k);
  }
}

void Linear::apply(std::initializer_list<Rows> parts, int count, std::int16_t* out, Rows add,
                   bool rectify) const {
  const int part_count = static_cast<int>(parts.size());
  kernels_for(outputs()).multiply({parts.begin(), part_count, inputs_ / part_count, count,
                                   outputs(), weights_.data(), bias_.data(), add,
                                   static_cast<std::int16_t>(rectify ? 0 : -32768), out});
}

Average::Average(const Matrix& shares) {
  for (int row = 0; row < shares.rows; ++row) {
    for (int from = 0; from < shares.columns; ++from) {
      if (const auto share = shares.at(row, from); share > 0)
        terms_.push_back({from, {share, share}});
    }
    ends_.push_back(static_cast<int>(terms_.size()));
  }
}

void Average::apply(Rows in, int width, std::int16_t* out, Rows add) const {
  kernels_for(width).average({terms_.data(), ends_.data(), rows()}, in, add, width, out);
}

void mean_row(const std::int16_t* in, int count, int width, std::int16_t* out) {
  kernels_for(width).mean_row(in, count, width, out);
}

}  // namespace pqpbo::columns
