// What the image and the neighbours say about one surface, along each of its columns.
#pragma once

#include <span>

#include "columns/costs/classic/price_kernels.hpp"
#include "columns/costs/classic/settings.hpp"
#include "columns/image/sampler.hpp"

namespace pqpbo::columns {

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
  void assign(const float* values, int count, float most) {
    length_ = padded(count + 1);
    row_.resize(3 * length_ + 16);
    PQPBO_SIMD_UP_TO_AVX2(kPriceKernels).pad_row(values, count, most, length_, row_.data());
  }

  // The row moved by `offset`, as a function of i below padded(count + 1).
  MovedRow moved(float offset) const {
    const auto limit = static_cast<float>(length_);
    const float position = std::min(limit, std::max(-limit, offset)) + limit;
    const int whole = static_cast<int>(position);
    return {row_.data() + whole, position - static_cast<float>(whole)};
  }

 private:
  int length_ = 0;
  std::vector<float> row_;
};

}  // namespace pqpbo::columns
