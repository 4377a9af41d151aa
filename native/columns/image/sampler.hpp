// Reads an image along a lattice's rays. All filtering is done on the samples, so the cost follows
// their number rather than the voxels', and a blur across the rays runs along the outline.
#pragma once

#include <vector>

#include "columns/geometry/lattice.hpp"
#include "columns/image/image.hpp"
#include "columns/image/sample_kernels.hpp"
#include "detail/monitor.hpp"

namespace pqpbo::columns {

struct Blur {
  double along, across;  // Gaussian sigmas, along the rays and across them at `radius`.
  double radius;
  int taps;   // Lines that are read for each ray, where rays are sparse. More average out noise.
  bool thin;  // Whether to read more, if a thin rim could lie between two steps.
};

struct Profiles {
  // [column * steps + step], scaled to about 0..1 so that floats round alike at any gain or
  // offset. Beyond the image, its edge continues.
  std::vector<float> values;
  double zero = 0, unit = 0;  // The mixed image is zero + unit * value. A blank one has no unit.
  float noise = 0;            // The typical difference between neighbouring voxels, unblurred.
};

// Reuse one sampler for many objects: it keeps its memory.
class Sampler {
 public:
  // Samples far outside the range of the others, as from hot pixels, are cut back first.
  void sample(const Image& image, const Mix& mix, const Lattice& lattice, const Blur& blur,
              Profiles& profiles, const Monitor& monitor);

 private:
  void open(const Image& image, const Box& box);
  void add_line(Vec start, Vec stride, int count);
  template <class Value, bool kSolid>
  void read_as(const Mix& mix, float weight, float* out);
  void read(const Mix& mix, float weight, float* out);
  void read_station(const Mix& mix, const Lattice& lattice, int station, double apart, int taps,
                    float* out);
  void read_rows(const Mix& mix, Vec middle, double radius);
  void normalise(int steps, double radius, Profiles& profiles);
  void blur_along(std::vector<float>& values, int steps, double variance);
  void blur_across(std::vector<float>& values, const Lattice& lattice, const Blur& blur,
                   double done);

  const SampleKernels* kernels_ = nullptr;

  // The part of the image that is being read.
  View view_;
  Region region_;
  Vec per_length_;
  std::vector<double> reference_;  // A value of each channel, to which all others are relative.

  // The points to read next: the voxel before each, and how far beyond that it lies.
  int count_ = 0;
  std::array<std::vector<int>, 3> before_;
  std::array<std::vector<float>, 3> beyond_;

  std::unique_ptr<Corners> corners_ = std::make_unique<Corners>();
  std::vector<float> rows_, spare_;
};

}  // namespace pqpbo::columns
