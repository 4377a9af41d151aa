// Ellipsoids from other shapes: the first ones from a seed, and better ones from a surface.
#pragma once

#include <span>

#include "columns/geometry/lattice.hpp"
#include "columns/image/image.hpp"

namespace pqpbo::columns {

// A unit ball at each point of a seed's line: across the line for a tube, with frames that do not
// twist along it.
std::vector<Ellipsoid> sections(const std::vector<Vec>& line, bool flat);

// The ellipsoid with the centroid, size and second moments of a mask, which must hold a voxel.
Ellipsoid mask_ellipsoid(const Mask& mask, const Grid& grid, bool flat);

// The same for each station of a surface, as far as it lies in the image. `stretch` is as in
// CostParameters. Along a tube, neighbouring stations are averaged.
std::vector<Ellipsoid> refit(const Lattice& lattice, std::span<const Height> heights,
                             const Grid& grid, double stretch);

// Moves an ellipsoid as little as it takes to have `point` within `depth` radii of its centre.
void keep_near(Ellipsoid& ellipsoid, Vec point, double depth);

}  // namespace pqpbo::columns
