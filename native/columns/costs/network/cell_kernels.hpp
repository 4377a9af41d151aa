// The inner loops of cells.hpp. Each takes one ray, as [point][step].
#pragma once

#include "columns/costs/network/fan.hpp"
#include "detail/simd.hpp"

namespace pqpbo::columns {

constexpr int kCellPoints = 8, kRayPoints = kCellPoints * kFanSteps;

// A box of voxels, read as a weighted sum of channels. All places are indices of the whole image.
struct Voxels {
  struct Channel {
    std::ptrdiff_t offset;
    double weight;
  };
  const std::byte* data;  // Channel 0 of the voxel `low`.
  Type type;
  bool flat;
  double low[3], last[3];
  std::ptrdiff_t strides[3];
  const Channel* channels;
  int channel_count;
  double padding;  // This value counts as NaN.
};

// Point p of step k lies at start + strides[p] * radii[p][k].
struct RayLines {
  double start[3], strides[kCellPoints][3];
  const double* radii;
};

struct CellKernels {
  // Interpolates the points, with NaN where there is no data. Returns whether any such point lies
  // within the box.
  bool (*read_ray)(const Voxels& voxels, const RayLines& lines, double* points);
  // Writes the fields of `Cells`, from the levels (points - low) * scale.
  void (*summarise_ray)(const double* points, double low, double scale, float* value,
                        float* texture, float* seen);
};

PQPBO_SIMD_DECLARE(extern const CellKernels kCellKernels;)

}  // namespace pqpbo::columns
