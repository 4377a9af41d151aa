// Trains the whole ray network. slg/learning/ makes the lessons from a user's examples, and
// training/ those for the shipped weights.
#pragma once

#include <memory>

#include "detail/monitor.hpp"
#include "learning/backpropagation.hpp"
#include "learning/optimiser.hpp"

namespace pqpbo::learning {

using Batch = std::vector<std::shared_ptr<Lesson>>;

class Trainer {
 public:
  // Throws std::invalid_argument unless the arrays make a network that takes all inputs.
  Trainer(const Arrays& arrays, Regime regime) : weights_(arrays), optimiser_(weights_, regime) {}

  const Weights& weights() const { return weights_; }

  // The gradient of a batch's summed loss, laid out as the weights are. Throws
  // std::invalid_argument if a lesson does not suit the network's rays.
  const Floats& gradient(const Batch& batch, int threads, const Monitor& monitor);

  // One step of the optimiser. Its result does not depend on the number of threads.
  void step(const Batch& batch, float rate, int threads, const Monitor& monitor);

 private:
  // A batch is always dealt to so many shards, whose gradients are added in order. More would use
  // more threads, and take longer to add.
  static constexpr int kShards = 4;
  struct Shard {
    Backpropagation pass;
    Floats gradient;
  };

  Weights weights_;
  Optimiser optimiser_;
  std::array<Shard, kShards> shards_;
  int steps_ = 0;
};

}  // namespace pqpbo::learning
