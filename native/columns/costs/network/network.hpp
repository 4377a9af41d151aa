// The ray network: from a fan's features to where the outline crosses each ray, and how sure that
// is. training/network.py defines it, and names the weights.
#pragma once

#include <map>
#include <string>

#include "columns/costs/network/features.hpp"

namespace pqpbo::columns {

class Network {
 public:
  // Throws std::invalid_argument unless the arrays make a network.
  explicit Network(const std::map<std::string, Matrix>& arrays);

  int rays(bool flat) const { return mixing_[!flat].beside.rows(); }
  int width() const { return first_.outputs(); }
  int appearance_width() const { return static_cast<int>(judge_.bias.size()); }

  // Whether it takes version 2 of the inputs: a second channel, and which of two outlines to give.
  bool takes_all_inputs() const { return inputs_ == kInputs; }

  // Activations are [segment][ray][channel]. Reuse one for many fans: it keeps its memory.
  struct Pass {
    std::vector<std::int16_t> features;  // The input.
    std::vector<float> chances;          // [ray][step]: that the outline lies there.
    float iou = 0, object = 0;  // The IoU to expect if the click is in an object, and that chance.
    std::vector<float> appearance;  // The hidden layer behind those two, which tells kinds apart.

    std::vector<std::int16_t> fine, pooled, pooled_mean, beside, hidden, shells, far;  // Scratch.
  };
  void run(Pass& pass, bool flat) const;

 private:
  struct Block {
    Linear near, far, out;
  };
  struct Mixing {
    Average beside, pool, pooled_beside, spread;
  };

  // A layer in floats.
  struct Dense {
    std::vector<float> weights, bias;  // The weights are [input][output].

    Dense() = default;
    Dense(const Matrix& from, const Matrix& offsets);
    std::vector<float> operator()(const std::vector<float>& in) const;
  };

  void run_first(const std::vector<std::int16_t>& features, std::int16_t* h) const;
  static void run_block(const Block& block, const Average& beside, int segments, std::int16_t* h,
                        Pass& pass);
  void run_pooled(const Mixing& mixing, std::int16_t* h, Pass& pass) const;
  void judge(const std::int16_t* h, int rays, Pass& pass) const;

  int inputs_;
  Linear first_, down_, up_, edge_;
  std::vector<Block> early_, pooled_, late_;
  Dense judge_, verdict_;
  std::array<Mixing, 2> mixing_;  // On the circle, and on the sphere.
};

}  // namespace pqpbo::columns
