#include "columns/costs/tubes/section.hpp"

#include "columns/image/resample.hpp"

namespace pqpbo::columns {
namespace {

constexpr double kWidest = 4000;  // In pixels, from the centre.
// A pixel is the mean of so many samples, so many voxels apart. More average out noise, and bends.
constexpr int kLayers = 3;
constexpr double kApart = 1.5;
constexpr double kSharpening = 0.1;  // A little more than undoes the mean blur of interpolation.

// The network interpolates again, and was trained on images that were not blurred so before.
void sharpen(const double* in, std::ptrdiff_t rows, std::ptrdiff_t columns, double* out) {
  std::copy_n(in, rows * columns, out);
  for (std::ptrdiff_t row = 1; row + 1 < rows; ++row) {
    for (auto at = row * columns + 1; at + 1 < (row + 1) * columns; ++at) {
      const double bend =
          4 * in[at] - (in[at - 1] + in[at + 1]) - (in[at - columns] + in[at + columns]);
      out[at] += bend == bend ? kSharpening * bend : 0;
    }
  }
}

}  // namespace

Ellipsoid section_of(Vec centre, const Mat& axes, Vec side) {
  const Mat columns = transposed(axes);
  Vec normal = unit(cross(columns[1], columns[2]));
  if (dot(normal, columns[0]) < 0) normal = normal * -1;
  const auto across = [&](Vec v) { return v - normal * dot(v, normal); };
  for (int axis = 2; norm(across(side)) < 0.5; --axis) side = identity()[axis];
  side = unit(across(side));
  const Mat to_frame = matrix(normal, side, cross(normal, side));
  const Vec a = to_frame * columns[1], b = to_frame * columns[2];
  Mat squares = outer(a, a) + outer(b, b);
  squares[0] = vec(1, 0, 0), squares[1][0] = squares[2][0] = 0;
  return Ellipsoid{centre, transposed(to_frame), squares, true}.reshaped(
      [](double square) { return std::sqrt(std::max(square, 0.25)); });
}

Section::Section(const Image& volume, const NetworkSettings& settings, const Ellipsoid& shape,
                 Vec ahead, double reach)
    : volume_(volume), used_(settings.targets[0].mix.size()), ahead_(ahead), basis_(shape.basis) {
  for (const Target& target : settings.targets) {
    for (std::size_t k = 0; k < used_.size(); ++k) {
      if (target.mix[k] != 0 || (!target.evidence.empty() && target.evidence[k] != 0))
        used_[k] = true;
    }
  }
  const Index& sides = volume.grid.shape;
  const double diameter = norm(diagonal(volume.grid.spacing) * vec(sides[0], sides[1], sides[2]));
  const int half = ceil_within(std::min({reach, diameter, kWidest}), 4, 1 << 30);
  corner_ = shape.centre - basis_ * vec(0, half, half);
  image_ = {{{1, 2 * half + 1, 2 * half + 1}, vec(1, 1, 1)},
            [this](const Region& region) { return read(region); }};
}

Vec Section::flattened(Vec point) const {
  const Mat to_frame = transposed(basis_);
  const Vec offset = to_frame * (point - corner_), lean = to_frame * ahead_;
  Vec flat = offset - lean * (offset[0] / std::max(lean[0], 0.2));
  flat[0] = 0;
  return flat;
}

Ellipsoid Section::flattened(const Ellipsoid& shape) const {
  return {flattened(shape.centre), identity(), shape.shape, true};
}

Ellipsoid Section::raised(const Ellipsoid& flat) const {
  return {corner_ + basis_ * flat.centre, basis_, flat.shape, true};
}

View Section::read(const Region& region) {
  const Region common = region.within(held_);
  if (common.low != region.low || common.high != region.high) {
    held_ = region;
    const auto count = static_cast<std::size_t>(region.extent(1)) * region.extent(2);
    pixels_.assign(count * used_.size(), 0);
    layers_.resize(count * kLayers);
    const Mat columns = transposed(basis_);
    const Vec apart = ahead_ * kApart;
    const Vec origin =
        corner_ + basis_ * vec(0, region.low[1], region.low[2]) - apart * (kLayers / 2);
    for (std::size_t channel = 0; channel < used_.size(); ++channel) {
      if (!used_[channel]) continue;
      Mix only(used_.size());
      only[channel] = 1;
      resample(volume_, only, origin, transposed(matrix(apart, columns[1], columns[2])),
               {kLayers, region.extent(1), region.extent(2)}, layers_.data());
      for (std::size_t at = 0; at < count; ++at) {
        // In this form, the mean of equal values is exact, by which padding is known.
        const double middle = layers_[kLayers / 2 * count + at];
        double sum = 0;
        for (int layer = 0; layer < kLayers; ++layer) {
          const double change = layers_[layer * count + at] - middle;
          sum += change == change ? change : 0;
        }
        layers_[at] = middle + sum / kLayers;
      }
      sharpen(layers_.data(), region.extent(1), region.extent(2), &pixels_[channel * count]);
    }
  }
  constexpr std::ptrdiff_t kBytes = sizeof(double);
  const std::ptrdiff_t row = kBytes * held_.extent(2);
  return {reinterpret_cast<const std::byte*>(pixels_.data()),
          held_.low,
          {0, row, kBytes, row * held_.extent(1)},
          Type::kF64,
          {}};
}

}  // namespace pqpbo::columns
