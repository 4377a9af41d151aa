#include "finding/blobs.hpp"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <functional>

namespace pqpbo::finding {
namespace {

using Size = std::ptrdiff_t;

Size mirrored(Size index, Size count) {
  const Size last = count - 1;
  return std::min(std::abs(last - std::abs(last - index)), last);
}

// out = combine(the sample, that before it, that after it), along one axis.
template <class Combine>
void along(const Grey& image, int axis, float* out, Combine combine) {
  const Size count = image.shape[axis];
  Size stride = 1;
  for (int later = axis + 1; later < 3; ++later) stride *= image.shape[later];
  for (Size first = 0; first < image.size(); first += count * stride) {
    const auto run = [&](Size at, Size length) {
      const auto line = [&](Size k) { return image.values + first + mirrored(k, count) * stride; };
      const float *own = line(at), *before = line(at - 1), *after = line(at + 1);
      float* to = out + first + at * stride;
      for (Size k = 0; k < length * stride; ++k) to[k] = combine(own[k], before[k], after[k]);
    };
    run(0, 1);
    if (count > 2) run(1, count - 2);
    run(count - 1, 1);
  }
}

// The root of a peak's value times the least that it falls along four ways within its slice.
double height_of(const Grey& image, float sign, Size index) {
  const Size rows = image.shape[1], width = image.shape[2];
  const Size x = index % width, y = index / width % rows;
  const float* slice = image.values + (index - y * width - x);
  const auto at = [&](Size dy, Size dx) {
    return sign * slice[mirrored(y + dy, rows) * width + mirrored(x + dx, width)];
  };
  const double value = at(0, 0);
  double least_fall = value;
  for (const auto& [dy, dx] : {std::array{0, 2}, {2, 0}, {2, 2}, {2, -2}})
    least_fall = std::min(least_fall, value - (at(dy, dx) + at(-dy, -dx)) / 2);
  return std::sqrt(value * std::max(least_fall, 0.0));
}

}  // namespace

void blur(const Grey& image, int axis, float share, float* out) {
  along(image, axis, out, [share, kept = 1 - 2 * share](float own, float before, float after) {
    return (before + after) * share + kept * own;
  });
}

void remove_specks(const Grey& image, float* out) {
  const Size rows = image.shape[1], width = image.shape[2];
  for (Size row = 0; row < image.shape[0] * rows; ++row, out += width) {
    const auto line = [&, y = row % rows](Size dy) {
      return image.values + (row - y + mirrored(y + dy, rows)) * width;
    };
    const float *own = line(0), *above = line(-1), *below = line(1);
    const auto clip = [&](Size x, Size left, Size right) {
      const float a = above[x], b = below[x], c = own[left], d = own[right];
      const float least = std::min(std::min(a, b), std::min(c, d));
      out[x] = std::min(std::max(own[x], least), std::max(std::max(a, b), std::max(c, d)));
    };
    for (Size x = 1; x + 1 < width; ++x) clip(x, x - 1, x + 1);
    for (const Size x : {Size{0}, width - 1})
      clip(x, mirrored(x - 1, width), mirrored(x + 1, width));
  }
}

std::vector<Peak> peaks(const Grey& image, float sign, float faintest) {
  const auto [depth, rows, width] = image.shape;
  std::vector<Peak> found;
  std::vector<float> padded(width + 2);  // For each x, the highest of the rows around this one.
  float* const highest = padded.data() + 1;
  std::vector<std::uint8_t> is_peak(width);
  for (Size z = 0; z < depth; ++z) {
    for (Size y = 0; y < rows; ++y) {
      std::ranges::fill(padded, faintest);
      for (Size k = std::max<Size>(z - 1, 0); k < std::min(z + 2, depth); ++k) {
        for (Size j = std::max<Size>(y - 1, 0); j < std::min(y + 2, rows); ++j) {
          const float* near = image.values + (k * rows + j) * width;
          for (Size x = 0; x < width; ++x) highest[x] = std::max(highest[x], sign * near[x]);
        }
      }
      const Size first = (z * rows + y) * width;
      const float* own = image.values + first;
      std::uint8_t* const flags = is_peak.data();
      for (Size x = 0, count = width; x < count; ++x) {
        const float around = std::max(std::max(highest[x - 1], highest[x + 1]), highest[x]);
        flags[x] = (sign * own[x] == around) & (around > faintest);
      }
      for (auto at = is_peak.begin(); (at = std::find(at, is_peak.end(), 1)) != is_peak.end();
           ++at) {
        const Size index = first + (at - is_peak.begin());
        found.push_back({index, height_of(image, sign, index)});
      }
    }
  }
  std::ranges::stable_sort(found, std::greater{}, &Peak::height);
  return found;
}

}  // namespace pqpbo::finding
