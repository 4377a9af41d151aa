// Costs from a table of tuned constants. Between rounds, objects see each other's sketches.
//
// Round 0, the probe, finds a ball. Rough rounds solve the object alone on few rays, and fit an
// ellipsoid to the result, which mends a click off centre and spreads the rays evenly over an
// elongated object.
#pragma once

#include "columns/costs/classic/settings.hpp"

namespace pqpbo::columns {

class ClassicCosts : public CostModel {
 public:
  explicit ClassicCosts(ClassicSettings settings) : settings_(std::move(settings)) {}

  const SceneSettings& settings() const override { return settings_; }
  bool suits(int channels) const override;
  std::unique_ptr<Worker> worker() const override;
  Sketch first_sketch(const Grid& grid, const Seed& seed) const override;
  int visible_round(int round) const override { return round; }
  std::vector<Box> sight(const Seed& seed, const Sketch& sketch, int round) const override;
  void keep_close(Rivals& rivals, const Sketch& sketch, int round) const override;

 private:
  ClassicSettings settings_;
};

}  // namespace pqpbo::columns
