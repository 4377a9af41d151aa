// Costs from the ray network for tubes, with one or two surfaces.
//
// A seed brings the rough cross-section of the innermost surface at each station. The network
// outlines the tube in the planes of some of them, the keys, as it does an object of a flat image.
// What it says at neighbouring keys is averaged, so one damaged section does little harm. The
// first round corrects the cross-sections; the last one prices the steps, and alone sees other
// tubes.
#pragma once

#include "columns/costs/network/network_costs.hpp"

namespace pqpbo::columns {

class TubeCosts : public CostModel {
 public:
  // The rays of the settings must be flat.
  explicit TubeCosts(NetworkSettings settings) : sections_(std::move(settings)) {}

  const NetworkSettings& settings() const override { return sections_.settings(); }
  bool suits(int channels) const override { return sections_.suits(channels); }
  std::unique_ptr<Worker> worker() const override;
  Sketch first_sketch(const Grid& grid, const Seed& seed) const override;
  int visible_round(int) const override { return 0; }
  std::vector<Box> sight(const Seed& seed, const Sketch& sketch, int round) const override;
  void keep_close(Rivals& rivals, const Sketch& sketch, int round) const override;

 private:
  NetworkCosts sections_;
};

}  // namespace pqpbo::columns
