#include "columns/costs/network/cells.hpp"

#include <cstring>
#include <limits>
#include <map>

namespace pqpbo::columns {
namespace {

constexpr double kNothing = std::numeric_limits<double>::quiet_NaN();
constexpr double kMostVoxels = 2.5e6;  // Under a coarse fan. More reads more of a lazy volume.

// A cell's points: along the ray in steps, and across it two ways. No two share a row or a column.
constexpr int kPoints = 8;
constexpr std::array<int, kPoints> kAcross = {-3, 5, -7, 1, 7, -5, 3, -1};
constexpr std::array<int, kPoints> kAside = {5, -1, -3, -7, 3, 1, 7, -5};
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
  const double least = *low;
  std::nth_element(low, high, values.end());
  return {least, *high};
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
  with_type(view_.type, [&](auto zero) { read_points_as<decltype(zero)>(rays, fan); });
}

template <class Value>
void CellReader::read_points_as(const Rays& rays, const Fan& fan) {
  std::array<double, kFanSteps * kPoints> radii;
  for (int k = 0; k < kFanSteps * kPoints; ++k) {
    radii[k] = fan.radius((static_cast<float>(k) + 0.5f) / kPoints - 0.5f);
  }
  const bool flat = rays.flat();
  const Mat to_index = inverse(diagonal(grid_.spacing));
  const Vec start = to_index * fan.centre;
  points_.assign(static_cast<std::size_t>(rays.size()) * radii.size(), kNothing);
  for (int ray = 0; ray < rays.size(); ++ray) {
    std::array<Vec, kPoints> strides;
    for (int k = 0; k < kPoints; ++k) {
      const Vec side = rays.side(ray, 0) * kAcross[k] + rays.side(ray, 1) * (flat ? 0 : kAside[k]);
      strides[k] = to_index * (fan.axes * unit(rays[ray] + side * (kHalfWidth[!flat] / 7)));
    }
    for (std::size_t k = 0; k < radii.size(); ++k) {
      const Vec index = start + strides[k % kPoints] * radii[k];
      const std::byte* at = view_.data;
      std::array<std::ptrdiff_t, 3> next{};
      Vec part;
      bool within = true;
      for (int axis = flat; axis < 3; ++axis) {
        const int low = region_.low[axis], last = region_.high[axis] - 1;
        within &= index[axis] >= low - 0.5 && index[axis] <= last + 0.5;
        const double inside = std::min<double>(last, std::max<double>(low, index[axis]));
        const int before = static_cast<int>(inside);
        part[axis] = inside - before;
        next[axis] = part[axis] > 0 ? view_.strides[axis] : 0;
        at += (before - view_.first[axis]) * view_.strides[axis];
      }
      if (!within) continue;
      // This form of a blend leaves equal values exactly as they are.
      const auto blend = [](double a, double b, double share) { return a + (b - a) * share; };
      const auto line = [&](const std::byte* from) {
        return blend(voxel<Value>(from), voxel<Value>(from + next[2]), part[2]);
      };
      const auto plane = [&](const std::byte* from) {
        return blend(line(from), line(from + next[1]), part[1]);
      };
      const double value = next[0] ? blend(plane(at), plane(at + next[0]), part[0]) : plane(at);
      if (std::isfinite(value)) {
        points_[ray * radii.size() + k] = value;
      } else {
        cells_.has_voids = true;
      }
    }
  }
}

// Registration and stitching frame an image with one value, often far from all others. It is told
// from a flat background in that rays end in it, the middle is not in it, and the rest is noisy.
double CellReader::find_padding(int rays) const {
  constexpr int kLength = kFanSteps * kPoints;
  const auto flat_from = [&](const double* first) {
    return std::all_of(first, first + kPoints, [&](double value) { return value == *first; });
  };
  std::map<double, int> ends;
  for (int ray = 0; ray < rays; ++ray) {
    const double* first = &points_[static_cast<std::size_t>(ray) * kLength];
    const double* end =
        std::find_if(first, first + kLength, [](double x) { return std::isnan(x); });
    if (end - first >= kPoints && flat_from(end - kPoints)) ++ends[end[-1]];
  }
  const auto most = std::ranges::max_element(ends, {}, [](const auto& end) { return end.second; });
  if (most == ends.end() || points_[0] == most->first) return kNothing;
  const double padding = most->first;
  std::vector<double> data;
  std::size_t flat_cells = 0;
  for (std::size_t k = 0; k < points_.size(); k += kPoints) {
    const double* cell = &points_[k];
    const auto no_data = [&](double value) { return value == padding || std::isnan(value); };
    if (std::any_of(cell, cell + kPoints, no_data)) continue;
    data.push_back(*cell);
    flat_cells += flat_from(cell);
  }
  if (4 * flat_cells >= data.size()) return kNothing;
  const auto [low, high] = range_of(data, 0.1);
  return std::max(low - padding, padding - high) > kPaddingGap * (high - low) ? padding : kNothing;
}

// Empty if the fan is blank. Hot pixels and glare do not count, so that they do not dim all else.
std::pair<double, double> CellReader::range() {
  ranked_.clear();
  for (std::size_t k = 0; k < points_.size(); k += kPoints) {
    if (!std::isnan(points_[k])) ranked_.push_back(points_[k]);
  }
  if (ranked_.empty()) return {};
  const auto [low, high] = range_of(ranked_, kOutlying);
  if (low == high) return range_of(ranked_, 0);
  const auto [usual_low, usual_high] = range_of(ranked_, kUsual);
  const double most = kGlare * (usual_high - usual_low);
  if (most == 0) return {low, high};
  return {std::max(low, usual_low - most), std::min(high, usual_high + most)};
}

void CellReader::summarise() {
  const std::size_t count = points_.size() / kPoints;
  const auto [low, high] = range();
  const double scale = high > low && std::isfinite(high - low) ? 1 / (high - low) : 0;
  for (auto* each : {&cells_.value, &cells_.texture, &cells_.seen}) each->resize(count);
  for (std::size_t cell = 0; cell < count; ++cell) {
    std::array<float, kPoints> levels;
    int seen = 0;
    float sum = 0, spread = 0;
    for (const double point : std::span(&points_[cell * kPoints], kPoints)) {
      if (std::isnan(point)) continue;
      sum += levels[seen++] =
          static_cast<float>(std::min(1.5, std::max(-0.5, (point - low) * scale)));
    }
    const float share = 1 / static_cast<float>(std::max(seen, 1)), mean = sum * share;
    for (int k = 0; k < seen; ++k) spread += std::abs(levels[k] - mean);
    cells_.value[cell] = mean;
    cells_.texture[cell] = spread * share;
    cells_.seen[cell] = static_cast<float>(seen) / kPoints;
  }
}

}  // namespace pqpbo::columns
