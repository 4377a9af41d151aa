// The learned correction: a cascade of linear maps, each from what surrounds an outline to how far
// each of its points should move (after Xiong and De la Torre, "Supervised Descent Method", 2013).
//
// Saved models hold weights for exactly these features. Changing them needs a new model format.
#pragma once

#include "columns/costs/classic/evidence.hpp"

namespace pqpbo::columns {

// For each column, its features, then its height and its station's mean height.
constexpr int kDescriptionWidth = kFeatures + 2;

// Reuse one for many surfaces: it keeps its memory.
class Corrector {
 public:
  // Moves one surface's `costs`, whose minimiser is `heights`, to where the appearance's lesson
  // puts it.
  void correct(const ClassicSettings& settings, int surface, const Lattice& lattice,
               const Evidence& evidence, const Height* heights, float* costs,
               const Monitor& monitor);

 private:
  static constexpr int kSpread = 8;  // Values that are averaged over directions.
  using Values = std::array<float, kSpread>;

  void prepare(const Rays& rays, const Rays& coarse);
  void describe(const Lattice& lattice, int station, const Evidence& evidence, double typical);

  std::vector<float> targets_, descriptions_;
  PaddedRow row_;

  // Averages are taken on the rough rays, so that they cost the same for any number of rays.
  struct Blend {
    Face rays;
    std::array<float, 3> shares;
  };
  const Rays* prepared_ = nullptr;
  std::vector<Blend> blends_;
  std::array<std::vector<float>, 2> kernels_;
  std::vector<Values> pooled_;
  std::array<std::vector<Values>, 2> averages_;
};

}  // namespace pqpbo::columns
