// Costs from the ray network, for blobs with one surface.
//
// Round 0 looks along a coarse fan from the click. Each later round looks along a fine fan through
// the ellipsoid of the round before, until that has settled. Of other objects the network sees only
// the clicks, so an edit reaches no further than one fan.
#pragma once

#include "columns/costs/costs.hpp"
#include "columns/costs/network/prediction.hpp"

namespace pqpbo::columns {

struct NetworkSettings : SceneSettings {
  std::shared_ptr<const Network> network;
  std::shared_ptr<const Rays> fan_rays;
  Mix mix;
  Hint hint;            // For an object with no radius of its own.
  bool taught = false;  // Whether the network was retrained on examples.
};

// One thread's memory.
class NetworkWorker : public CostModel::Worker {
 public:
  explicit NetworkWorker(const NetworkSettings& settings) : settings_(settings) {}

  Sketch improve(const Job& job, const Sketch& sketch, int round) override;
  Body finish(const Job& job, const Sketch& sketch) override;

  Prediction predict(const Job& job, const Fan& fan);
  // The ellipsoid for the next fan, true to what the user gave.
  Ellipsoid refit(const Job& job, const Prediction& outline,
                  int quantile = Prediction::kMedian) const;

 private:
  Ellipsoid first_shape(const Job& job, const Prediction& coarse);
  void shun_voids(const Job& job, const Fan& fan, const Lattice& lattice, float cost);

  const NetworkSettings& settings_;
  CellReader reader_;
  Network::Pass pass_;
  std::vector<float> costs_;
};

class NetworkCosts : public CostModel {
 public:
  explicit NetworkCosts(NetworkSettings settings) : settings_(std::move(settings)) {}

  const NetworkSettings& settings() const override { return settings_; }
  bool suits(int channels) const override { return std::ssize(settings_.mix) == channels; }
  std::unique_ptr<Worker> worker() const override;
  Sketch first_sketch(const Grid& grid, const Seed& seed) const override;
  int visible_round(int) const override { return 0; }
  std::vector<Box> sight(const Seed& seed, const Sketch& sketch, int round) const override;
  void keep_close(Rivals& rivals, const Sketch& sketch, int round) const override;

 private:
  NetworkSettings settings_;
};

}  // namespace pqpbo::columns
