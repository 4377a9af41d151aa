// The ray network's weights as floats, to be trained. training/network.py defines the network.
#pragma once

#include <array>
#include <map>
#include <string>

#include "columns/costs/network/layers.hpp"
#include "learning/matrices.hpp"

namespace pqpbo::learning {

using Arrays = std::map<std::string, columns::Matrix>;

// Where one array lies among all the weights. It is padded with zeros, whose gradients are zero.
struct Parameter {
  std::string name;
  int offset = 0, rows = 0, columns = 0;  // A bias has one row.

  View in(float* all) const { return {all + offset, rows, columns, columns}; }
  View transposed_in(float* all) const { return {all + offset, columns, rows, rows}; }
  int size() const { return rows * columns; }
};

struct Layer {
  Parameter weights, bias;  // [output][input]. A missing bias has no rows.
};

struct Block {
  Layer near, far, out;
};

// Makes each ray an average of a few others, in each of some segments.
class Average {
 public:
  Average() = default;
  explicit Average(const columns::Matrix& shares);

  int rows() const { return static_cast<int>(forward_.starts.size()) - 1; }
  void apply(View in, View out, Store store) const { forward_.apply(in, out, store); }
  void apply_transposed(View in, View out, Store store) const { backward_.apply(in, out, store); }

 private:
  struct Terms {
    std::vector<int> starts{0}, columns;
    std::vector<float> values;
    void apply(View in, View out, Store store) const;
  };
  Terms forward_, backward_;
};

struct Mixing {
  Average beside, pool, pooled_beside, spread;
};

struct Weights {
  // Throws std::invalid_argument unless the arrays make a network that takes all inputs.
  explicit Weights(const Arrays& arrays);

  // Values that are laid out as the weights are, in the shape that the array of this name has.
  std::vector<float> unpadded(const Parameter& parameter, const Floats& all) const;

  // The weights, rounded as the network that outlines takes them.
  Arrays rounded() const;

  Layer first, down, up, edge, judge, verdict;
  std::vector<Block> early, pooled, late;
  std::array<Mixing, 2> mixing;  // On the circle, and on the sphere.
  std::vector<Parameter> parameters;

  // Whoever changes a matrix of `values` renews it in `transposed`. The forward pass reads that.
  Floats values, transposed;

 private:
  Parameter add(const std::string& name);
  Layer add_layer(const std::string& name);
  std::vector<Block> add_blocks(const std::string& part);

  Arrays given_;
};

}  // namespace pqpbo::learning
