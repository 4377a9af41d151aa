#include "columns/image/resample.hpp"

#include <cstring>

namespace pqpbo::columns {
namespace {

// Adds one channel to `out`. `origin` and the rows of `moves` are in voxels of the region, and
// `data` is its first voxel.
template <class Value>
void add_channel(const std::byte* data, const View& view, const Region& region, Vec origin,
                 const Mat& moves, Index shape, double weight, double* out) {
  const Vec last = vec(region.extent(0), region.extent(1), region.extent(2)) - vec(1, 1, 1);
  for (int row = 0; row < shape[0] * shape[1]; ++row) {
    const Vec start = origin + moves[0] * (row / shape[1]) + moves[1] * (row % shape[1]);
    for (int k = 0; k < shape[2]; ++k, ++out) {
      const std::byte* at = data;
      std::ptrdiff_t next[3];
      double part[3];
      bool within = true;
      for (int axis = 0; axis < 3; ++axis) {
        const double index = start[axis] + moves[2][axis] * k;
        const double inside = std::min(last[axis], std::max(0.0, index));
        within &= std::abs(index - inside) <= 0.5;
        const int before = static_cast<int>(inside);
        part[axis] = inside - before;
        at += before * view.strides[axis];
        next[axis] = part[axis] > 0 ? view.strides[axis] : 0;
      }
      const auto line = [&](const std::byte* from) {
        Value a, b;
        std::memcpy(&a, from, sizeof a);
        std::memcpy(&b, from + next[2], sizeof b);
        const auto first = static_cast<double>(a);
        return first + (static_cast<double>(b) - first) * part[2];
      };
      const auto plane = [&](const std::byte* from) {
        const double first = line(from);
        return first + (line(from + next[1]) - first) * part[1];
      };
      const double first = plane(at), value = first + (plane(at + next[0]) - first) * part[0];
      *out += within ? weight * value : std::numeric_limits<double>::quiet_NaN();
    }
  }
}

// In the order of Type.
constexpr std::array kAdders = {add_channel<std::uint8_t>,  add_channel<std::int8_t>,
                                add_channel<std::uint16_t>, add_channel<std::int16_t>,
                                add_channel<std::uint32_t>, add_channel<std::int32_t>,
                                add_channel<std::uint64_t>, add_channel<std::int64_t>,
                                add_channel<float>,         add_channel<double>};

}  // namespace

void resample(const Image& image, const Mix& mix, Vec origin, const Mat& steps, Index shape,
              double* out) {
  const Mat to_index = inverse(diagonal(image.grid.spacing)), moves = transposed(to_index * steps);
  Vec start = to_index * origin;
  Region region;
  for (int axis = 0; axis < 3; ++axis) {
    double low = start[axis], high = low;
    for (int k = 0; k < 3; ++k)
      (moves[k][axis] < 0 ? low : high) += moves[k][axis] * (shape[k] - 1);
    const int last = image.grid.shape[axis] - 1;
    region.low[axis] = floor_within(low, 0, last);
    region.high[axis] = ceil_within(high, region.low[axis], last) + 1;
    start[axis] -= region.low[axis];
  }
  const View view = image.read(region);
  const std::byte* data = view.data;
  for (int axis = 0; axis < 3; ++axis)
    data += (region.low[axis] - view.first[axis]) * view.strides[axis];
  std::fill_n(out, std::ptrdiff_t{shape[0]} * shape[1] * shape[2], 0);
  for (const double weight : mix) {
    if (weight != 0)
      kAdders[static_cast<int>(view.type)](data, view, region, start, moves, shape, weight, out);
    data += view.strides[3];
  }
}

}  // namespace pqpbo::columns
