#include "columns/fit/neighbourhood.hpp"

#include <utility>

namespace pqpbo::columns {
namespace {

constexpr double kInfluence = 0.2;  // In radii, around an ellipsoid's box.

std::vector<BoxIndex::Item> influences(const std::vector<Neighbourhood::Resident>& residents,
                                       const Grid& grid) {
  std::vector<BoxIndex::Item> items;
  for (int object = 0; object < static_cast<int>(residents.size()); ++object) {
    for (int k = 0; k < static_cast<int>(residents[object].ellipsoids->size()); ++k) {
      items.push_back({Neighbourhood::influence(residents[object], k, grid), object, k});
    }
  }
  return items;
}

}  // namespace

Box Neighbourhood::influence(const Resident& resident, int station, const Grid& grid) {
  const std::vector<Ellipsoid>& all = *resident.ellipsoids;
  Box box = all[station].box();
  const double radius = norm(box.high - box.low) / 2;
  // Cross-sections have no thickness, so each stands for the tube up to the next.
  if (station > 0) box.include(all[station - 1].box());
  if (resident.mask) {
    for (const Index& corner : {resident.mask->region.low, resident.mask->region.high}) {
      box.include(diagonal(grid.spacing) * vec(corner[0] - 0.5, corner[1] - 0.5, corner[2] - 0.5));
    }
  }
  return box.grown(kInfluence * radius);
}

Neighbourhood::Neighbourhood(std::vector<Resident> residents, const Grid& grid)
    : residents_(std::move(residents)), index_(influences(residents_, grid)) {}

Rivals Neighbourhood::around(const Sketch& own, int rank, const std::vector<Box>& sight) const {
  Rivals rivals;
  for (const Box& box : sight) {
    std::vector<const Ellipsoid*>& near = rivals.near.emplace_back();
    const Vec middle = (box.low + box.high) * 0.5;
    int last = -1;
    for (const BoxIndex::Item* item : index_.find(box)) {
      const Resident& other = residents_[item->object];
      if (other.ellipsoids == &own.surfaces[0]) continue;
      if (other.mask && std::ranges::count(rivals.masks, other.mask) == 0) {
        rivals.masks.push_back(other.mask);
      }
      if (other.rank > rank) continue;
      const Ellipsoid* found = &(*other.ellipsoids)[item->station];
      if (std::exchange(last, item->object) != item->object) near.push_back(found);
      if (norm(found->centre - middle) < norm(near.back()->centre - middle)) near.back() = found;
    }
  }
  return rivals;
}

}  // namespace pqpbo::columns
