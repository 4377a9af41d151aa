// The network's forward and backward pass over one fan, in floats.
//
// Activations have a row for each segment and ray. A name that starts with `d_` is the gradient of
// the loss with respect to the activation of that name.
#pragma once

#include <deque>

#include "learning/loss.hpp"
#include "learning/weights.hpp"

namespace pqpbo::learning {

// One thread's memory. Reuse it for many fans.
class Backpropagation {
 public:
  // Adds the lesson's gradient to `gradient`, which is laid out as the weights are.
  void add_gradient(Weights& weights, const Lesson& lesson, Floats& gradient);

 private:
  // What the backward pass needs of a block's forward pass.
  struct Trace {
    View in, beside, shells, hidden;
  };

  View fresh(int rows, int columns);
  View copy(View from);

  View forward(const Layer& layer, View in);
  void add_weight_gradients(const Layer& layer, View in, View d_out);
  View backward(const Layer& layer, View in, View d_out);

  View forward(const std::vector<Block>& blocks, const Average& beside, View h);
  View forward(const Block& block, const Average& beside, View h);
  void backward(const std::vector<Block>& blocks, const Average& beside, View d_h);
  void backward(const Block& block, const Average& beside, View d_h);

  // From the last fine and pooled activations, through the loss, to their gradients.
  std::pair<View, View> heads(const Lesson& lesson, View h, View g);

  Weights* weights_ = nullptr;
  float* gradient_ = nullptr;
  std::deque<Floats> memory_;
  std::size_t used_ = 0;
  std::vector<Trace> traces_;
};

}  // namespace pqpbo::learning
