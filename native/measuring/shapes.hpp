// What an object's shape comes down to, in voxels. Python turns these into physical measures.
#pragma once

#include "measuring/runs.hpp"

namespace pqpbo::measuring {

// A step to each of a voxel's neighbours, less their opposites. The first four lie in the slice.
inline constexpr std::array<Point, 13> kDirections{{{0, 0, 1},
                                                    {0, 1, 0},
                                                    {0, 1, 1},
                                                    {0, 1, -1},
                                                    {1, 0, 0},
                                                    {1, 0, 1},
                                                    {1, 0, -1},
                                                    {1, 1, 0},
                                                    {1, -1, 0},
                                                    {1, 1, 1},
                                                    {1, 1, -1},
                                                    {1, -1, 1},
                                                    {1, -1, -1}}};

// measuring/blocks.py has the same layout.
struct Shape {
  double voxels, convex_voxels;
  double neighbours;  // Other objects with which it shares a face.
  double centroid[3], covariance[3][3];
  double exits[kDirections.size()];  // How many steps in each direction lead out of it.
  double outline_steps[3];           // Along y, along x and diagonal, of a flat object's outline.
};

// Labels with one slice hold flat objects. An object with no runs gets zeros.
Shape shape_of(const Labels& labels, std::int32_t label, Runs runs);

}  // namespace pqpbo::measuring
