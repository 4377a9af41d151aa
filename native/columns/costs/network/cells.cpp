#include "columns/costs/network/cells.hpp"

#include <cstring>
#include <limits>
#include <map>

#include "detail/rank.hpp"

namespace pqpbo::columns {
namespace {

constexpr double kNothing = std::numeric_limits<double>::quiet_NaN();
constexpr double kMostVoxels = 2.5e6;  // Under a coarse fan. More reads more of a lazy volume.

// A cell's points: along the ray in steps, and across it two ways. No two share a row or a column.
constexpr std::array<int, kCellPoints> kAcross = {-3, 5, -7, 1, 7, -5, 3, -1};
constexpr std::array<int, kCellPoints> kAside = {5, -1, -3, -7, 3, 1, 7, -5};
// In radians, to each side. Wider averages out more noise, and blurs slanting outlines.
constexpr double kHalfWidth[2] = {0.085, 0.13};

constexpr double kOutlying = 0.02;  // The share of cells at each end that do not set the range.
// Nor does the range reach further than kGlare times that of the cells within kUsual of each end.
constexpr double kUsual = 0.1, kGlare = 6;
constexpr double kPaddingGap = 1;  // Padding lies so many ranges of the data away from it.

// The values that have `share` of all below them, and as many above. Reorders them.
std::pair<double, double> range_of(std::vector<double>& values, double share) {
  const auto skipped = static_cast<std::ptrdiff_t>(share * static_cast<double>(values.size()));
  const auto low = values.begin() + skipped, high = values.end() - 1 - skipped;
  put_in_place(values.begin(), low, values.end());
  if (low != high) put_in_place(low + 1, high, values.end());
  return {*low, *high};
}

// The same for a smaller share, after range_of(values, usual).
std::pair<double, double> wider_range_of(std::vector<double>& values, double share, double usual) {
  const auto count = static_cast<double>(values.size());
  const auto skipped = static_cast<std::ptrdiff_t>(share * count);
  const auto apart = static_cast<std::ptrdiff_t>(usual * count) + 1;
  put_in_place(values.begin(), values.begin() + skipped, values.begin() + apart);
  put_in_place(values.end() - apart, values.end() - 1 - skipped, values.end());
  return {values[skipped], values.end()[-1 - skipped]};
}

// The radii of a ray's points, as [point][step].
const double* point_radii(bool coarse) {
  static const auto tables = [] {
    std::array<std::array<double, kRayPoints>, 2> both;
    for (const bool which : {false, true}) {
      for (int k = 0; k < kRayPoints; ++k) {
        const float step = (static_cast<float>(k) + 0.5f) / kCellPoints - 0.5f;
        both[which][k % kCellPoints * kFanSteps + k / kCellPoints] =
            Fan{{}, {}, which}.radius(step);
      }
    }
    return both;
  }();
  return tables[coarse].data();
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
  return std::isnan(with_type(view_.type, [&](auto zero) { return voxel<decltype(zero)>(at); }));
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
  const bool flat = rays.flat();
  const Mat to_index = inverse(diagonal(grid_.spacing)), axes = to_index * fan.axes;
  Voxels voxels{view_.data,
                view_.type,
                flat,
                {},
                {},
                {},
                channels_.data(),
                static_cast<int>(channels_.size()),
                cells_.padding};
  for (int axis = flat; axis < 3; ++axis) {
    voxels.data += (region_.low[axis] - view_.first[axis]) * view_.strides[axis];
    voxels.low[axis] = region_.low[axis], voxels.last[axis] = region_.high[axis] - 1;
    voxels.strides[axis] = view_.strides[axis];
  }
  RayLines lines{{}, {}, point_radii(fan.coarse)};
  std::ranges::copy((to_index * fan.centre).v, lines.start);
  points_.resize(static_cast<std::size_t>(rays.size()) * kRayPoints);
  const CellKernels& kernels = PQPBO_SIMD_BEST(kCellKernels);
  for (int ray = 0; ray < rays.size(); ++ray) {
    for (int point = 0; point < kCellPoints; ++point) {
      const Vec side =
          rays.side(ray, 0) * kAcross[point] + rays.side(ray, 1) * (flat ? 0 : kAside[point]);
      const Vec stride = axes * unit(rays[ray] + side * (kHalfWidth[!flat] / 7));
      for (int axis = 0; axis < 3; ++axis) lines.strides[point][axis] = stride[axis];
    }
    cells_.has_voids |= kernels.read_ray(voxels, lines, &points_[ray * kRayPoints]);
  }
}

// Registration and stitching frame an image with one value, often far from all others. It is told
// from a flat background in that rays end in it, the middle is not in it, and the rest is noisy.
double CellReader::find_padding(int rays) const {
  const auto all_points = [](const double* cell, auto&& test) {
    for (int point = 0; point < kCellPoints; ++point) {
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
  ranked_.resize(points_.size() / kCellPoints);
  std::size_t count = 0;
  for (std::size_t first = 0; first < points_.size(); first += kRayPoints) {
    for (const double value : std::span(&points_[first], kFanSteps)) {
      ranked_[count] = value;
      count += !std::isnan(value);
    }
  }
  ranked_.resize(count);
  if (ranked_.empty()) return {};
  const auto [usual_low, usual_high] = range_of(ranked_, kUsual);
  const auto [low, high] = wider_range_of(ranked_, kOutlying, kUsual);
  if (low == high) return wider_range_of(ranked_, 0, kUsual);
  const double most = kGlare * (usual_high - usual_low);
  if (most == 0) return {low, high};
  return {std::max(low, usual_low - most), std::min(high, usual_high + most)};
}

void CellReader::summarise() {
  const std::size_t count = points_.size() / kCellPoints;
  const auto ends = range();
  const double low = ends.first, span = ends.second - low;
  const double scale = span > 0 && std::isfinite(span) ? 1 / span : 0;
  for (auto* each : {&cells_.value, &cells_.texture, &cells_.seen}) each->resize(count);
  const CellKernels& kernels = PQPBO_SIMD_BEST(kCellKernels);
  for (std::size_t first = 0; first < count; first += kFanSteps) {
    kernels.summarise_ray(&points_[first * kCellPoints], low, scale, &cells_.value[first],
                          &cells_.texture[first], &cells_.seen[first]);
  }
}

}  // namespace pqpbo::columns
