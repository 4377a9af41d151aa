// What the network made of one fan, and the costs that follow from it.
#pragma once

#include "columns/costs/network/network.hpp"
#include "columns/geometry/lattice.hpp"

namespace pqpbo::columns {

struct Prediction {
  // Along a ray, the radii at which the log odds of having left the object are kOdds.
  static constexpr std::array<float, 7> kOdds = {-4.5f, -2.5f, -1, 0, 1, 2.5f, 4.5f};
  static constexpr int kMedian = 3;
  using Quantiles = std::array<float, kOdds.size()>;

  Fan fan;
  const Rays* directions;  // Of the fan. The settings own them.
  std::vector<Quantiles> rays;
  float iou, object;  // As in Network::Pass.
  bool has_voids;     // As in Cells.

  Prediction(const Fan& looked, const Rays& fan_rays, const Network::Pass& pass, bool voids);

  float confidence() const { return iou * object; }
  std::vector<float> radii(int quantile = kMedian) const;

  // The share of the rays on which the outline is placed narrowly, times the chance of an object.
  float support() const;

  // Each node of a lattice pays `weight` times the log odds of its lying outside:
  // [column * steps + step]. Between the fan's rays, the quantiles are interpolated, so a slanting
  // outline moves along and does not split in two.
  void price(const Lattice& lattice, float weight, float* costs) const;

 private:
  // Prices `count` nodes on a line from the fan's centre. Node s lies at (s + 0.5) * stride.
  void price_ray(Vec stride, int count, float weight, float* costs) const;
};

}  // namespace pqpbo::columns
