// The size of an object's convex hull, as scikit-image defines it: the voxels whose middles lie in
// or on the hull of the middles of the faces of the object's voxels. The arithmetic is exact.
#pragma once

#include "measuring/runs.hpp"

namespace pqpbo::measuring {

// Of an object within one slice, as a flat shape. It needs at least one run.
Index convex_area(Runs runs);

// It needs at least one run.
Index convex_volume(Runs runs);

}  // namespace pqpbo::measuring
