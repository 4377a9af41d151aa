// Muon for the inner matrices (Jordan et al., 2024), and Adam for the rest: the optimiser that made
// the shipped weights, in training/optimiser.py, but with no decay.
#pragma once

#include "learning/weights.hpp"

namespace pqpbo::learning {

class Optimiser {
 public:
  explicit Optimiser(const Weights& weights)
      : momenta_(weights.values.size()), squares_(weights.values.size()) {}

  struct Scratch {
    Floats move, next, transposed, square, series;
  };

  // Moves one parameter against `scale` times its gradient, in the step of this number, from 1.
  // Different parameters may be moved at the same time.
  void move(Weights& weights, const Parameter& parameter, const Floats& gradient, float scale,
            float rate, int step, Scratch& scratch);

 private:
  Floats momenta_, squares_;
};

}  // namespace pqpbo::learning
