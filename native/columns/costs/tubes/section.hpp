// A cross-section of a volume as a flat image, so that the network can outline a tube in it.
#pragma once

#include "columns/costs/network/network_costs.hpp"

namespace pqpbo::columns {

// The flat ellipse whose semi-axes are the last two columns of `axes`. Its basis turns as little
// as it can from `side`.
Ellipsoid section_of(Vec centre, const Mat& axes, Vec side);

class Section {
 public:
  // The plane of `shape`, up to `reach` from its centre, in pixels of the finest spacing. The tube
  // runs along the unit vector `ahead`, and each pixel is a mean over a short way along that.
  Section(const Image& volume, const NetworkSettings& settings, const Ellipsoid& shape, Vec ahead,
          double reach);
  Section(const Section&) = delete;
  Section& operator=(const Section&) = delete;

  // It is resampled where it is read. Beyond the volume it holds NaN.
  const Image& image() const { return image_; }

  // From the volume to the flat image, along the tube; and back.
  Vec flattened(Vec point) const;
  Ellipsoid flattened(const Ellipsoid& shape) const;
  Ellipsoid raised(const Ellipsoid& flat) const;

 private:
  View read(const Region& region);

  const Image& volume_;
  std::vector<bool> used_;  // For each channel.
  Vec corner_, ahead_;
  Mat basis_;
  Image image_;
  Region held_;
  std::vector<double> pixels_, layers_;
};

}  // namespace pqpbo::columns
