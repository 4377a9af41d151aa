#include "learning/weights.hpp"

#include <cmath>
#include <stdexcept>

#include "columns/costs/network/network.hpp"

namespace pqpbo::learning {
namespace {

constexpr float kWeightUnit = 1 << columns::kWeightBits, kShareUnit = 1 << columns::kShareBits;

}  // namespace

Average::Average(const columns::Matrix& shares) {
  const auto add = [&](Terms& terms, int column, int share) {
    if (share <= 0) return;
    terms.columns.push_back(column);
    terms.values.push_back(static_cast<float>(share) / kShareUnit);
  };
  for (int to = 0; to < shares.rows; ++to) {
    for (int from = 0; from < shares.columns; ++from) add(forward_, from, shares.at(to, from));
    forward_.starts.push_back(static_cast<int>(forward_.values.size()));
  }
  for (int from = 0; from < shares.columns; ++from) {
    for (int to = 0; to < shares.rows; ++to) add(backward_, to, shares.at(to, from));
    backward_.starts.push_back(static_cast<int>(backward_.values.size()));
  }
}

void Average::Terms::apply(View in, View out, Store store) const {
  const Sparse matrix{static_cast<int>(starts.size()) - 1, starts.data(), columns.data(),
                      values.data()};
  const int segments = out.rows / matrix.rows;
  for (int s = 0; s < segments; ++s) {
    kernels().mix(matrix, {in.row_part(s, segments).first, in.stride},
                  {out.row_part(s, segments).first, out.stride}, out.columns, store);
  }
}

Weights::Weights(const Arrays& arrays) : given_(arrays) {
  if (!columns::Network(arrays).takes_all_inputs())  // It also checks every shape.
    throw std::invalid_argument("only a network that takes all inputs can be trained");
  first = add_layer("first");
  early = add_blocks("early");
  down = add_layer("down");
  pooled = add_blocks("pooled");
  up = add_layer("up");
  late = add_blocks("late");
  edge = add_layer("edge");
  judge = add_layer("judge");
  verdict = add_layer("verdict");
  for (const int solid : {0, 1}) {
    const auto average = [&](const char* name) {
      return Average(arrays.at(std::string(solid ? "3d." : "2d.") + name));
    };
    mixing[solid] = {average("beside"), average("pool"), average("pooled_beside"),
                     average("spread")};
  }
  transposed.resize(values.size());
  for (const Parameter& each : parameters) {
    if (each.rows > 1) transpose(each.in(values.data()), each.transposed_in(transposed.data()));
  }
}

Parameter Weights::add(const std::string& name) {
  const columns::Matrix& array = given_.at(name);
  const bool bias = name.ends_with("bias");
  const int length = bias ? array.rows : array.columns;
  const Parameter parameter{name, static_cast<int>(values.size()), bias ? 1 : padded(array.rows),
                            padded(length)};
  values.resize(values.size() + parameter.size());
  const View view = parameter.in(values.data());
  for (int k = 0; k < std::ssize(array.values); ++k)
    view.row(k / length)[k % length] = array.values[k] / kWeightUnit;
  return parameters.emplace_back(parameter);
}

Layer Weights::add_layer(const std::string& name) {
  return {add(name + ".weight"), add(name + ".bias")};
}

std::vector<Block> Weights::add_blocks(const std::string& part) {
  std::vector<Block> blocks;
  for (;;) {
    const std::string name = part + "." + std::to_string(blocks.size());
    if (!given_.contains(name + ".near.weight")) return blocks;
    blocks.push_back({{add(name + ".near.weight"), {}},
                      add_layer(name + ".far"),
                      {add(name + ".out.weight"), {}}});
  }
}

std::vector<float> Weights::unpadded(const Parameter& parameter, const Floats& all) const {
  const columns::Matrix& array = given_.at(parameter.name);
  const int length = parameter.rows == 1 ? array.rows : array.columns;
  std::vector<float> found;
  for (int row = 0; std::ssize(found) < std::ssize(array.values); ++row) {
    const float* from = &all[parameter.offset + row * parameter.columns];
    found.insert(found.end(), from, from + length);
  }
  return found;
}

Arrays Weights::rounded() const {
  Arrays arrays = given_;
  for (const Parameter& each : parameters) {
    std::int16_t* whole = arrays.at(each.name).values.data();
    for (const float weight : unpadded(each, values))
      *whole++ = static_cast<std::int16_t>(std::lrint(weight * kWeightUnit));
  }
  return arrays;
}

}  // namespace pqpbo::learning
