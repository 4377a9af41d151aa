// The filters behind slg/blobs.py. Images are C-ordered floats (z, y, x), mirrored at their ends.
#pragma once

#include <array>
#include <cstddef>
#include <vector>

namespace pqpbo::finding {

struct Grey {
  const float* values;
  std::array<std::ptrdiff_t, 3> shape;

  std::ptrdiff_t size() const { return shape[0] * shape[1] * shape[2]; }
};

// Each sample moves `share` of the way to both of its neighbours along an axis.
void blur(const Grey& image, int axis, float share, float* out);

// Each sample is kept within the range of its four neighbours in the slice.
void remove_specks(const Grey& image, float* out);

struct Peak {
  std::ptrdiff_t index;
  double height;  // About 0 on a straight edge or ridge.
};

// The samples of sign * image that exceed `faintest` and have no higher neighbour, highest first.
std::vector<Peak> peaks(const Grey& image, float sign, float faintest);

}  // namespace pqpbo::finding
