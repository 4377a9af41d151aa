// An image of any numeric type and layout, which may be read from elsewhere piece by piece.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <vector>

#include "columns/geometry/space.hpp"

namespace pqpbo::columns {

using Index = std::array<int, 3>;

// The voxels from `low` up to, but not including, `high`.
struct Region {
  Index low{}, high{};

  int extent(int axis) const { return high[axis] - low[axis]; }
  bool empty() const { return extent(0) <= 0 || extent(1) <= 0 || extent(2) <= 0; }
  Region within(const Region& other) const {
    Region both;
    for (int axis = 0; axis < 3; ++axis) {
      both.low[axis] = std::max(low[axis], other.low[axis]);
      both.high[axis] = std::min(high[axis], other.high[axis]);
    }
    return both;
  }
};

// Voxel (z, y, x) has its middle at (z, y, x) * spacing.
struct Grid {
  Index shape{};
  Vec spacing;

  // The voxels whose middles lie in `box`.
  Region covered(const Box& box) const {
    Region region;
    for (int axis = 0; axis < 3; ++axis) {
      region.low[axis] = ceil_within(box.low[axis] / spacing[axis] - 1e-6, 0, shape[axis]);
      region.high[axis] = floor_within(box.high[axis] / spacing[axis] + 1 + 1e-6, 0, shape[axis]);
    }
    return region;
  }

  Index nearest(Vec point) const {
    Index voxel;
    for (int axis = 0; axis < 3; ++axis) {
      voxel[axis] = floor_within(point[axis] / spacing[axis] + 0.5, 0, shape[axis] - 1);
    }
    return voxel;
  }

  // How many strides from `origin` the image ends; 0 if the origin is outside.
  double exit(Vec origin, Vec stride) const {
    double strides = 1e9;
    for (int axis = 0; axis < 3; ++axis) {
      const double below = origin[axis] + 0.5 * spacing[axis];
      const double above = shape[axis] * spacing[axis] - below;
      if (below < 0 || above < 0) return 0;
      const double room = stride[axis] > 0 ? above : below;
      if (std::abs(stride[axis]) * strides > room) strides = room / std::abs(stride[axis]);
    }
    return strides;
  }
};

// The voxels of an object that is not solved, and that others keep out of.
struct Mask {
  static constexpr std::uint8_t kMargin = 3;  // Outside, but too near for other objects.

  Region region;
  std::vector<std::uint8_t>
      voxels;  // C-ordered: 0 outside, 1 inside, 2 in the inner part too, or kMargin.

  bool holds(const Index& voxel) const {
    std::size_t at = 0;
    for (int axis = 0; axis < 3; ++axis) {
      if (voxel[axis] < region.low[axis] || voxel[axis] >= region.high[axis]) return false;
      at = at * region.extent(axis) + (voxel[axis] - region.low[axis]);
    }
    return voxels[at];
  }
};

enum class Type { kU8, kI8, kU16, kI16, kU32, kI32, kU64, kI64, kF32, kF64 };

// Returns visit(a zero of that type).
template <class Visit>
auto with_type(Type type, Visit&& visit) {
  // clang-format off
  switch (type) {
    case Type::kU8: return visit(std::uint8_t{});
    case Type::kI8: return visit(std::int8_t{});
    case Type::kU16: return visit(std::uint16_t{});
    case Type::kI16: return visit(std::int16_t{});
    case Type::kU32: return visit(std::uint32_t{});
    case Type::kI32: return visit(std::int32_t{});
    case Type::kU64: return visit(std::uint64_t{});
    case Type::kI64: return visit(std::int64_t{});
    case Type::kF32: return visit(float{});
    case Type::kF64: break;
  }
  // clang-format on
  return visit(double{});
}

// Memory that holds at least one region of an image.
struct View {
  const std::byte* data = nullptr;  // Channel 0 of the voxel `first`.
  Index first{};
  std::array<std::ptrdiff_t, 4> strides{};  // In bytes, along z, y, x and channels.
  Type type = Type::kU8;
  std::shared_ptr<void> owner;
};

struct Image {
  Grid grid;
  // Called from any thread, with a region that is not empty. May throw.
  std::function<View(const Region&)> read;
};

// One weight for each channel: the image is read as their weighted sum.
using Mix = std::vector<double>;

}  // namespace pqpbo::columns
