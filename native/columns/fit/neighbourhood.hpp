// The ellipsoids of many objects' outer surfaces, by place.
#pragma once

#include "columns/costs/costs.hpp"
#include "columns/geometry/box_index.hpp"

namespace pqpbo::columns {

class Neighbourhood {
 public:
  struct Resident {
    const std::vector<Ellipsoid>* ellipsoids;
    const Mask* mask;
    int rank = 0;
  };

  // A box around one station, or around a mask, outside of which it has no effect on others.
  static Box influence(const Resident& resident, int station, const Grid& grid);

  Neighbourhood(std::vector<Resident> residents, const Grid& grid);

  // All but `own` whose influence meets a box: of each, the nearest station. Of those above
  // `rank`, only masks count.
  Rivals around(const Sketch& own, int rank, const std::vector<Box>& sight) const;

 private:
  std::vector<Resident> residents_;
  BoxIndex index_;
};

}  // namespace pqpbo::columns
