// An image, and the objects in it, kept solved as their seeds change: the engine's entry point.
//
// What a scene holds depends on the image, the costs, the seeds and the order of their ids. It
// depends on neither the order of edits nor the thread count.
#pragma once

#include "columns/fit/shape_fitter.hpp"
#include "columns/image/paint.hpp"

namespace pqpbo::columns {

// Facts about one object's solution. A mask has only a region.
struct Report {
  Region region;  // Holds all its voxels.
  std::int64_t stations = 0, unlabeled = 0;
  std::int64_t energy = 0;
  std::int64_t twice_gap = 0;  // Summed over all objects: the energy above the bound, doubled.
  std::int64_t at_limit = 0;   // Columns that stay inside to their end, within the image.
  double support = 1;
  double confidence = std::numeric_limits<double>::quiet_NaN();
};

// How one object's solution depends on others, for solving a scene in parts.
struct Dependence {
  Box extent;                       // Outside it, the object affects no other, and no voxel.
  std::array<Box, kRounds> sights;  // In each round, only objects whose extents meet this matter.
  bool joined;                      // Whether it shares a piece with an object that was asked for.
};

class Scene {
 public:
  Scene(Image image, std::shared_ptr<const CostModel> costs);
  Scene(const Scene&) = delete;
  Scene& operator=(const Scene&) = delete;

  struct Change {
    std::vector<int> ids;      // Objects that came, went or were solved again, in order.
    double solve_seconds = 0;  // From finished costs to final heights.
  };

  // Advances the monitor by 1. After an exception, every later call throws std::logic_error.
  Change update(SeedEdits edits, int threads, Monitor& monitor);

  // Labels are ids. Returns what each object that may lie in the region was given.
  std::map<int, Tally> paint(const Canvas& canvas, int threads, const Monitor& monitor) const;

  // These throw std::out_of_range for an unknown id.
  const Report& report(int id) const { return shown().at(id).report; }
  const Member* member(int id) const;  // Null for a mask.
  std::vector<bool> kept_marks(int id) const;
  std::vector<Dependence> dependence(const std::vector<int>& ids) const;  // Of all, in order.

  const SceneSettings& settings() const { return costs_->settings(); }

 private:
  // All that is needed to paint an object, and to report on it.
  struct Shown {
    std::shared_ptr<const Body> body;
    Heights heights;
    std::shared_ptr<const Mask> mask;
    Report report;

    Figure figure(int id) const { return {id, body.get(), &heights, mask.get()}; }
  };

  const std::map<int, Shown>& shown() const;
  Shown describe(int id) const;

  Image image_;
  std::shared_ptr<const CostModel> costs_;
  ShapeFitter fitter_;
  ExclusionSolver solver_;
  std::map<int, Shown> shown_;
  bool whole_ = true;
};

}  // namespace pqpbo::columns
