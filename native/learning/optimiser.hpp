// Muon for the inner matrices (Jordan et al., 2024), and Adam for the rest.
#pragma once

#include "learning/weights.hpp"

namespace pqpbo::learning {

// What differs between a long training and the few steps on a user's examples.
struct Regime {
  float memory;                    // Muon's: the share of its momentum that a step keeps.
  float decay;                     // Of the inner matrices, as a multiple of the rate.
  float judge_rate, verdict_rate;  // Of the last two layers, as multiples of the rate.
};

class Optimiser {
 public:
  Optimiser(const Weights& weights, Regime regime)
      : regime_(regime), momenta_(weights.values.size()), squares_(weights.values.size()) {}

  struct Scratch {
    Floats move, next, transposed, square, series;
  };

  // Moves one parameter against `scale` times its gradient, in the step of this number, from 1.
  // Different parameters may be moved at the same time.
  void move(Weights& weights, const Parameter& parameter, const Floats& gradient, float scale,
            float rate, int step, Scratch& scratch);

 private:
  Regime regime_;
  Floats momenta_, squares_;
};

}  // namespace pqpbo::learning
