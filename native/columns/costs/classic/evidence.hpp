// What the image and the neighbours say about one surface, along each of its columns.
#pragma once

#include <span>

#include "columns/costs/classic/settings.hpp"
#include "columns/image/sampler.hpp"

namespace pqpbo::columns {

// Places along one column, in steps.
struct Guide {
  float expected;  // The surface of the sketch.
  float hollow;    // The sketch's inner surface, for an outer one; otherwise 0.
  float exit;      // The edge of the image.
  float rival;     // From here on, a neighbour has the better claim.
  float step;      // The length of a step, in voxels.
  float axial;     // The cosine of the angle to the z axis.
};

// Reuse one for many surfaces: it keeps its memory.
class Evidence {
 public:
  void gather(const Image& image, const ClassicSettings& settings, int surface,
              const Lattice& lattice, const Sketch& sketch, const Rivals& rivals, int taps,
              const Monitor& monitor);

  int steps() const { return steps_; }
  int columns() const { return static_cast<int>(guides_.size()); }
  const Guide& guide(int column) const { return guides_[column]; }

  // The samples of a column as levels (see parameters.hpp). It may be read up to padded(steps).
  const float* levels(int column) const {
    return &profiles_.values[static_cast<std::size_t>(column) * steps_];
  }

  // Unblurred, as a share of the contrast.
  float noise() const { return noise_; }

  // The share of columns, of those free of neighbours and the border, that show a boundary.
  float support() const { return free_ > 0 ? supported_ / free_ : profiles_.unit > 0; }

 private:
  void find_guides(const Grid& grid, const Lattice& lattice, const Sketch& sketch, int surface);
  void find_rivals(const Lattice& lattice, int station, double reach,
                   std::span<const Ellipsoid* const> rivals);
  void scale(int first, int count, const CostParameters& tuned, const float* zero,
             float blurred_noise);

  int steps_ = 0;
  float noise_ = 0, supported_ = 0, free_ = 0;
  Sampler sampler_;
  Profiles profiles_;
  std::vector<Guide> guides_;
  std::vector<float> inside_, ground_, spare_;
};

// Loops over whole vectors are the fastest, so rows are worked on up to this length.
inline int padded(int count) { return (count + 7) & -8; }

// Reads a row of samples at any fractional offset. Its ends continue.
class PaddedRow {
 public:
  // Values are limited to `most`. They are read up to padded(count).
  void assign(const float* __restrict values, int count, float most) {
    const int length = length_ = padded(count + 1);
    row_.resize(3 * length + 16);
    float* __restrict row = row_.data();
    const float first = std::min(most, values[0]), last = std::min(most, values[count - 1]);
    for (int i = 0; i < length; ++i) row[i] = first;
    for (int i = 0; i < padded(count); ++i) row[length + i] = std::min(most, values[i]);
    for (int i = 0; i < length + 16; ++i) row[length + count + i] = last;
  }

  // The row moved by `offset`, as a function of i below padded(count + 1).
  auto moved(float offset) const {
    const auto limit = static_cast<float>(length_);
    const float position = std::min(limit, std::max(-limit, offset)) + limit;
    const int whole = static_cast<int>(position);
    return [in = row_.data() + whole, part = position - static_cast<float>(whole)](int i) {
      return in[i] + part * (in[i + 1] - in[i]);
    };
  }

 private:
  int length_ = 0;
  std::vector<float> row_;
};

}  // namespace pqpbo::columns
