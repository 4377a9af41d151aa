// Reads an image along a fan. Each step of each ray is a cell, read at a few points, so the cost
// does not grow with the object and nothing is filtered beforehand.
#pragma once

#include <vector>

#include "columns/costs/network/cell_kernels.hpp"

namespace pqpbo::columns {

// Indexed by ray * kFanSteps + step. Values span about 0 to 1 at any gain and offset.
struct Cells {
  std::vector<float> value;
  std::vector<float> texture;  // How far the cell's points differ from each other.
  std::vector<float> seen;     // The share of them that lie on data.

  // Some voxels within the image hold no data: NaN, or else `padding`, the value of a flat frame.
  bool has_voids = false;
  double padding = 0;
};

// Reuse one for many fans: it keeps its memory.
class CellReader {
 public:
  // Voxels further from the centre than `reach` along an axis count as beyond the image.
  const Cells& read(const Image& image, const Mix& mix, const Rays& rays, const Fan& fan,
                    double reach);

  // After a read that has voids, whether a point near the fan lies in one.
  bool is_void(Vec point) const;

 private:
  void open(const Image& image, const Rays& rays, const Fan& fan, double reach);
  void read_points(const Rays& rays, const Fan& fan);
  template <class Value>
  double voxel(const std::byte* at) const;
  double find_padding(int rays) const;
  std::pair<double, double> range();
  void summarise();

  std::vector<Voxels::Channel> channels_;
  Grid grid_;
  Region region_;
  View view_;
  std::vector<double> points_;  // [ray][point][step]; NaN where there is no data.
  std::vector<double> ranked_;
  Cells cells_;
};

// How far a coarse fan may read: all of its length in 2D, and a few million voxels in 3D. Fine fans
// grow from there to any size.
double coarse_reach(const Grid& grid);

}  // namespace pqpbo::columns
