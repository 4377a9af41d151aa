#include "columns/costs/network/cells.hpp"

#include <cstring>
#include <limits>
#include <map>

#include "detail/vectorised.hpp"

namespace pqpbo::columns {
namespace {

constexpr double kNothing = std::numeric_limits<double>::quiet_NaN();
constexpr double kMostVoxels = 2.5e6;  // Under a coarse fan. More reads more of a lazy volume.

// A cell's points: along the ray in steps, and across it two ways. No two share a row or a column.
constexpr int kPoints = 8;
constexpr std::array<int, kPoints> kAcross = {-3, 5, -7, 1, 7, -5, 3, -1};
constexpr std::array<int, kPoints> kAside = {5, -1, -3, -7, 3, 1, 7, -5};
constexpr int kRayPoints = kPoints * kFanSteps;
// In radians, to each side. Wider averages out more noise, and blurs slanting outlines.
constexpr double kHalfWidth[2] = {0.085, 0.13};

constexpr double kOutlying = 0.02;  // The share of cells at each end that do not set the range.
// Nor does the range reach further than kGlare times that of the cells within kUsual of each end.
constexpr double kUsual = 0.1, kGlare = 6;
constexpr double kPaddingGap = 1;  // Padding lies so many ranges of the data away from it.

template <class Visit>
void with_type(Type type, Visit&& visit) {
  switch (type) {
    case Type::kU8:
      return visit(std::uint8_t{});
    case Type::kI8:
      return visit(std::int8_t{});
    case Type::kU16:
      return visit(std::uint16_t{});
    case Type::kI16:
      return visit(std::int16_t{});
    case Type::kU32:
      return visit(std::uint32_t{});
    case Type::kI32:
      return visit(std::int32_t{});
    case Type::kU64:
      return visit(std::uint64_t{});
    case Type::kI64:
      return visit(std::int64_t{});
    case Type::kF32:
      return visit(float{});
    case Type::kF64:
      return visit(double{});
  }
}

// The values that have `share` of all below them, and as many above. Reorders them.
std::pair<double, double> range_of(std::vector<double>& values, double share) {
  const auto skipped = static_cast<std::ptrdiff_t>(share * static_cast<double>(values.size()));
  const auto low = values.begin() + skipped, high = values.end() - 1 - skipped;
  std::nth_element(values.begin(), low, values.end());
  if (low != high) std::nth_element(low + 1, high, values.end());
  return {*low, *high};
}

// The same for a smaller share, after range_of(values, usual).
std::pair<double, double> wider_range_of(std::vector<double>& values, double share, double usual) {
  const auto count = static_cast<double>(values.size());
  const auto skipped = static_cast<std::ptrdiff_t>(share * count);
  const auto apart = static_cast<std::ptrdiff_t>(usual * count) + 1;
  std::nth_element(values.begin(), values.begin() + skipped, values.begin() + apart);
  std::nth_element(values.end() - apart, values.end() - 1 - skipped, values.end());
  return {values[skipped], values.end()[-1 - skipped]};
}

template <class Value>
using Run = std::array<Value, kFanSteps>;

// Where some points along a line lie among the voxels. Each stage is a loop that can be vectorised.
struct Places {
  std::array<Run<double>, 3> part;  // Of the way to the next voxel, along each axis.
  std::array<Run<int>, 3> before;   // The voxel.
  Run<double> beyond;               // How far the point lies outside the region.
  int count;                        // From here on, all do.

  Places(Vec start, Vec stride, const Run<double>& radii, const Region& region, int first_axis) {
    beyond.fill(0);
    for (int axis = first_axis; axis < 3; ++axis) {
      const double low = region.low[axis], last = region.high[axis] - 1;
      const double from = start[axis], along = stride[axis];
      for (int k = 0; k < kFanSteps; ++k) {
        const double index = from + along * radii[k];
        const double inside = std::min(last, std::max(low, index));
        beyond[k] = std::max(beyond[k], std::abs(index - inside));
        before[axis][k] = static_cast<int>(inside);
        part[axis][k] = inside - before[axis][k];
      }
    }
    for (count = kFanSteps; count > 0 && !(beyond[count - 1] <= 0.5);) --count;
  }
};

// The voxels around each place. One that has no weight is replaced by its neighbour.
template <class Value, int kAxes>
void gather(const View& view, std::ptrdiff_t channel, const Places& places,
            std::array<Run<Value>, 1 << kAxes>& corners) {
  const auto [dz, dy, dx, unused] = view.strides;
  const auto [z0, y0, x0] = view.first;
  const std::byte* const data = view.data + channel;
  for (int k = 0, count = places.count; k < count; ++k) {
    const auto next = [&](int axis, std::ptrdiff_t stride) {
      return stride & -static_cast<std::ptrdiff_t>(places.part[axis][k] > 0);
    };
    const std::byte* at = data + (places.before[1][k] - y0) * dy + (places.before[2][k] - x0) * dx;
    const std::ptrdiff_t y = next(1, dy), x = next(2, dx);
    const auto plane = [&](int first) {
      std::memcpy(&corners[first][k], at, sizeof(Value));
      std::memcpy(&corners[first + 1][k], at + x, sizeof(Value));
      std::memcpy(&corners[first + 2][k], at + y, sizeof(Value));
      std::memcpy(&corners[first + 3][k], at + y + x, sizeof(Value));
    };
    if constexpr (kAxes == 3) at += (places.before[0][k] - z0) * dz;
    plane(0);
    if constexpr (kAxes == 3) at += next(0, dz), plane(4);
  }
}

}  // namespace

double coarse_reach(const Grid& grid) {
  for (double reach = 450;; reach *= 0.9) {
    double voxels = 1;
    for (int axis = 0; axis < 3; ++axis) {
      voxels *= std::min<double>(2 * reach / grid.spacing[axis] + 1, grid.shape[axis]);
    }
    if (voxels <= kMostVoxels) return reach;
  }
}

const Cells& CellReader::read(const Image& image, const Mix& mix, const Rays& rays, const Fan& fan,
                              double reach) {
  open(image, rays, fan, reach);
  channels_.clear();
  for (std::size_t k = 0; k < mix.size(); ++k) {
    if (mix[k] != 0)
      channels_.push_back({static_cast<std::ptrdiff_t>(k) * view_.strides[3], mix[k]});
  }
  cells_.has_voids = false;
  cells_.padding = kNothing;
  read_points(rays, fan);
  cells_.padding = find_padding(rays.size());
  if (!std::isnan(cells_.padding)) read_points(rays, fan);
  summarise();
  return cells_;
}

bool CellReader::is_void(Vec point) const {
  const Index index = grid_.nearest(point);
  const std::byte* at = view_.data;
  for (int axis = 0; axis < 3; ++axis) {
    if (index[axis] < region_.low[axis] || index[axis] >= region_.high[axis]) return false;
    at += (index[axis] - view_.first[axis]) * view_.strides[axis];
  }
  double value = 0;
  with_type(view_.type, [&](auto zero) { value = voxel<decltype(zero)>(at); });
  return std::isnan(value);
}

void CellReader::open(const Image& image, const Rays& rays, const Fan& fan, double reach) {
  grid_ = image.grid;
  for (int axis = 0; axis < 3; ++axis) {
    Vec row = fan.axes[axis];
    if (rays.flat()) row[0] = 0;
    const double half = std::min(norm(row) * fan.radius(kFanSteps), reach);
    const double spacing = grid_.spacing[axis];
    const int last = grid_.shape[axis] - 1;
    region_.low[axis] = floor_within((fan.centre[axis] - half) / spacing, 0, last);
    region_.high[axis] = ceil_within((fan.centre[axis] + half) / spacing, 0, last) + 1;
  }
  view_ = image.read(region_);
}

template <class Value>
double CellReader::voxel(const std::byte* at) const {
  double sum = 0;
  for (const auto& [offset, weight] : channels_) {
    Value value;
    std::memcpy(&value, at + offset, sizeof value);
    sum += weight * static_cast<double>(value);
  }
  return sum == cells_.padding ? kNothing : sum;
}

void CellReader::read_points(const Rays& rays, const Fan& fan) {
  with_type(view_.type, [&](auto zero) {
    using Value = decltype(zero);
    vectorised([&] {
      rays.flat() ? read_points_as<Value, 2>(rays, fan) : read_points_as<Value, 3>(rays, fan);
    });
  });
}

template <class Value, int kAxes>
void CellReader::read_points_as(const Rays& rays, const Fan& fan) {
  constexpr int kCorners = 1 << kAxes;
  constexpr bool kFlat = kAxes == 2;
  std::array<Run<double>, kPoints> radii;
  for (int point = 0; point < kPoints; ++point) {
    for (int k = 0; k < kFanSteps; ++k) {
      radii[point][k] =
          fan.radius((static_cast<float>(k * kPoints + point) + 0.5f) / kPoints - 0.5f);
    }
  }
  const Mat to_index = inverse(diagonal(grid_.spacing)), axes = to_index * fan.axes;
  const Vec start = to_index * fan.centre;
  const double padding = cells_.padding;
  points_.resize(static_cast<std::size_t>(rays.size()) * kRayPoints);
  std::array<Run<Value>, kCorners> voxels{};
  std::array<Run<double>, kCorners> sums;
  std::int64_t voids = 0;
  for (int line = 0; line < rays.size() * kPoints; ++line) {
    const int ray = line / kPoints, point = line % kPoints;
    const Vec side =
        rays.side(ray, 0) * kAcross[point] + rays.side(ray, 1) * (kFlat ? 0 : kAside[point]);
    const Places places(start, axes * unit(rays[ray] + side * (kHalfWidth[!kFlat] / 7)),
                        radii[point], region_, kFlat);
    for (const auto& [offset, weight] : channels_) {
      gather<Value, kAxes>(view_, offset, places, voxels);
      const bool first = &weight == &channels_[0].weight;
      for (int corner = 0; corner < kCorners; ++corner) {
        for (int k = 0; k < kFanSteps; ++k) {
          sums[corner][k] =
              (first ? 0 : sums[corner][k]) + weight * static_cast<double>(voxels[corner][k]);
        }
      }
    }
    if (channels_.empty()) sums = {};
    if (!std::isnan(padding)) {
      for (Run<double>& corner : sums) std::ranges::replace(corner, padding, kNothing);
    }
    double* __restrict out = &points_[static_cast<std::size_t>(line) * kFanSteps];
    for (int k = 0; k < kFanSteps; ++k) {
      // This form of a blend leaves equal values exactly as they are.
      const auto blend = [&](double a, double b, int axis) {
        return a + (b - a) * places.part[axis][k];
      };
      const auto plane = [&](int at) {
        return blend(blend(sums[at][k], sums[at + 1][k], 2),
                     blend(sums[at + 2][k], sums[at + 3][k], 2), 1);
      };
      const double value = kFlat ? plane(0) : blend(plane(0), plane(kCorners - 4), 0);
      const bool within = places.beyond[k] <= 0.5, finite = value - value == 0;
      voids += within & !finite;
      out[k] = (within & finite) ? value : kNothing;
    }
  }
  cells_.has_voids |= voids > 0;
}

// Registration and stitching frame an image with one value, often far from all others. It is told
// from a flat background in that rays end in it, the middle is not in it, and the rest is noisy.
double CellReader::find_padding(int rays) const {
  const auto all_points = [](const double* cell, auto&& test) {
    for (int point = 0; point < kPoints; ++point) {
      if (!test(cell[point * kFanSteps])) return false;
    }
    return true;
  };
  const auto is_flat = [&](const double* cell) {
    return all_points(cell, [&](double value) { return value == *cell; });
  };
  std::map<double, int> ends;
  for (int ray = 0; ray < rays; ++ray) {
    const double* first = &points_[static_cast<std::size_t>(ray) * kRayPoints];
    const double* last = first + kFanSteps - 1;
    while (last > first && !all_points(last, [](double x) { return !std::isnan(x); })) --last;
    if (is_flat(last)) ++ends[*last];
  }
  const auto most = std::ranges::max_element(ends, {}, [](const auto& end) { return end.second; });
  if (most == ends.end() || points_[0] == most->first) return kNothing;
  const double padding = most->first;
  std::vector<double> data;
  std::size_t flat_cells = 0;
  for (int index = 0; index < rays * kFanSteps; ++index) {
    const double* cell = &points_[index / kFanSteps * kRayPoints + index % kFanSteps];
    if (!all_points(cell, [&](double x) { return x != padding && !std::isnan(x); })) continue;
    data.push_back(*cell);
    flat_cells += is_flat(cell);
  }
  if (4 * flat_cells >= data.size()) return kNothing;
  const auto [low, high] = range_of(data, 0.1);
  return std::max(low - padding, padding - high) > kPaddingGap * (high - low) ? padding : kNothing;
}

// Empty if the fan is blank. Hot pixels and glare do not count, so that they do not dim all else.
std::pair<double, double> CellReader::range() {
  ranked_.clear();
  for (auto ray = points_.begin(); ray != points_.end(); ray += kRayPoints) {
    std::copy_if(ray, ray + kFanSteps, std::back_inserter(ranked_),
                 [](double x) { return !std::isnan(x); });
  }
  if (ranked_.empty()) return {};
  const auto [usual_low, usual_high] = range_of(ranked_, kUsual);
  const auto [low, high] = wider_range_of(ranked_, kOutlying, kUsual);
  if (low == high) return wider_range_of(ranked_, 0, kUsual);
  const double most = kGlare * (usual_high - usual_low);
  if (most == 0) return {low, high};
  return {std::max(low, usual_low - most), std::min(high, usual_high + most)};
}

void CellReader::summarise() {
  const std::size_t count = points_.size() / kPoints;
  const auto ends = range();
  const double low = ends.first, span = ends.second - low;
  const double scale = span > 0 && std::isfinite(span) ? 1 / span : 0;
  for (auto* each : {&cells_.value, &cells_.texture, &cells_.seen}) each->resize(count);
  vectorised([&] {
    for (std::size_t first = 0; first < count; first += kFanSteps) {
      const double* points = &points_[first * kPoints];
      std::array<float, kRayPoints> levels;
      for (int k = 0; k < kRayPoints; ++k)
        levels[k] = static_cast<float>((points[k] - low) * scale);
      std::array<float, kRayPoints> on;
      for (int k = 0; k < kRayPoints; ++k) {
        on[k] = levels[k] == levels[k] ? 1.0f : 0.0f;
        levels[k] = on[k] * std::min(1.5f, std::max(-0.5f, levels[k]));
      }
      Run<float> seen{}, mean{}, spread{};
      for (int at = 0; at < kRayPoints; at += kFanSteps) {
        for (int k = 0; k < kFanSteps; ++k) seen[k] += on[at + k], mean[k] += levels[at + k];
      }
      for (int k = 0; k < kFanSteps; ++k) mean[k] *= 1 / std::max(seen[k], 1.0f);
      for (int at = 0; at < kRayPoints; at += kFanSteps) {
        for (int k = 0; k < kFanSteps; ++k)
          spread[k] += on[at + k] * std::abs(levels[at + k] - mean[k]);
      }
      for (int k = 0; k < kFanSteps; ++k)
        spread[k] *= 1 / std::max(seen[k], 1.0f), seen[k] /= kPoints;
      std::ranges::copy(mean, &cells_.value[first]);
      std::ranges::copy(spread, &cells_.texture[first]);
      std::ranges::copy(seen, &cells_.seen[first]);
    }
  });
}

}  // namespace pqpbo::columns
