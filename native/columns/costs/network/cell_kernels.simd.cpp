#include "columns/costs/network/cell_kernels.hpp"

#include <limits>
#include <type_traits>

#include "detail/vectors.hpp"

namespace pqpbo::columns::PQPBO_SIMD {
namespace {

using Longs = xsimd::batch<std::int64_t>;

constexpr double kNothing = std::numeric_limits<double>::quiet_NaN();

// For whole numbers below 2^51. Adding 1.5 * 2^52 leaves them in the lowest bits.
inline Longs as_longs(Doubles whole) {
  const Doubles shift(0x1.8p52);
  return xsimd::bitwise_cast<std::int64_t>(whole + shift) -
         xsimd::bitwise_cast<std::int64_t>(shift);
}

// Where the points of one line lie among the voxels.
template <int kAxes>
struct alignas(64) Places {
  double part[kAxes][kFanSteps];  // Of the way to the next voxel, along each axis.
  double outside[kFanSteps];      // NaN where the point lies outside the box, and otherwise 0.
  std::int64_t at[kFanSteps];     // The offset of the voxel before it,
  // and from there to the next. That is 0 if the next has no weight, since it may be NaN or absent.
  std::int64_t next[kAxes][kFanSteps];
  int count;  // From here on, all lie outside.

  void find(const Voxels& voxels, const double* start, const double* stride, const double* radii) {
    count = 0;
    for (int k = 0; k < kFanSteps; k += kDoubles) {
      Doubles offset(0.0);
      Doubles::batch_bool_type beyond(false);
      for (int own = 0, axis = 3 - kAxes; own < kAxes; ++own, ++axis) {
        const Doubles index = start[axis] + stride[axis] * load(radii + k);
        const Doubles inside = limited(index, voxels.low[axis], voxels.last[axis]);
        const Doubles before = xsimd::floor(inside), rest = inside - before;
        const auto step = xsimd::bitwise_cast<double>(Longs(voxels.strides[axis]));
        beyond = beyond | (xsimd::abs(index - inside) > 0.5);
        offset += (before - voxels.low[axis]) * static_cast<double>(voxels.strides[axis]);
        store(part[own] + k, rest);
        store(next[own] + k,
              xsimd::bitwise_cast<std::int64_t>(xsimd::select(rest > 0.0, step, Doubles(0.0))));
      }
      store(at + k, as_longs(offset));
      store(outside + k, xsimd::select(beyond, Doubles(kNothing), Doubles(0.0)));
      if (!xsimd::all(beyond)) count = k + kDoubles;
    }
  }
};

template <int kAxes>
using CornerRows = double[1 << kAxes][kFanSteps];

// One channel of the voxels around each place. The loads are single, and all else is in vectors.
template <class Value, int kAxes>
void gather(const std::byte* data, const Places<kAxes>& places, CornerRows<kAxes>& corners) {
  using Wide = std::conditional_t<sizeof(Value) <= 2, std::int32_t, Value>;
  alignas(64) Wide values[1 << kAxes][kFanSteps];
  const int count = places.count;
  for (int k = 0; k < count; ++k) {
    const auto voxel = [](const std::byte* at) {
      Value value;
      std::memcpy(&value, at, sizeof value);
      return value;
    };
    const auto plane = [&](const std::byte* at, int first) {
      const std::int64_t y = places.next[kAxes - 2][k], x = places.next[kAxes - 1][k];
      values[first][k] = voxel(at), values[first + 1][k] = voxel(at + x);
      values[first + 2][k] = voxel(at + y), values[first + 3][k] = voxel(at + y + x);
    };
    plane(data + places.at[k], 0);
    if constexpr (kAxes == 3) plane(data + places.at[k] + places.next[0][k], 4);
  }
  for (int k = 0; k < count; k += kDoubles) {
    for (int corner = 0; corner < 1 << kAxes; ++corner)
      store(corners[corner] + k, load_doubles(values[corner] + k));
  }
}

template <int kAxes>
auto gather_for(Type type) {
  return with_type(type, [](auto zero) { return &gather<decltype(zero), kAxes>; });
}

// Returns whether any point within the box has no data.
template <int kAxes>
bool blend_corners(const Places<kAxes>& places, const CornerRows<kAxes>& corners, double weight,
                   double padding, double* out) {
  Doubles::batch_bool_type voids(false);
  const bool padded = padding == padding;
  int k = 0;
  for (const int count = places.count; k < count; k += kDoubles) {
    const auto corner = [&](int index) {
      const Doubles value = weight * load(corners[index] + k);
      return padded ? xsimd::select(value == padding, Doubles(kNothing), value) : value;
    };
    // This form of a blend leaves equal values exactly as they are.
    const auto blend = [&](Doubles a, Doubles b, int axis) {
      return a + (b - a) * load(places.part[axis] + k);
    };
    const auto plane = [&](int first) {
      return blend(blend(corner(first), corner(first + 1), kAxes - 1),
                   blend(corner(first + 2), corner(first + 3), kAxes - 1), kAxes - 2);
    };
    Doubles value = plane(0);
    if constexpr (kAxes == 3) value = blend(value, plane(4), 0);
    const Doubles outside = load(places.outside + k);
    const auto finite = value - value == 0.0;
    voids = voids | ((outside == 0.0) & ~finite);
    store(out + k, xsimd::select(finite, value + outside, Doubles(kNothing)));
  }
  for (; k < kFanSteps; k += kDoubles) store(out + k, Doubles(kNothing));
  return xsimd::any(voids);
}

template <int kAxes>
bool read_lines(const Voxels& voxels, const RayLines& lines, double* points) {
  const auto gather_channel = gather_for<kAxes>(voxels.type);
  Places<kAxes> places;
  alignas(64) CornerRows<kAxes> corners, channel;
  bool voids = false;
  for (int point = 0; point < kCellPoints; ++point) {
    places.find(voxels, lines.start, lines.strides[point], lines.radii + point * kFanSteps);
    double weight = 1;
    if (voxels.channel_count == 1) {
      gather_channel(voxels.data + voxels.channels->offset, places, corners);
      weight = voxels.channels->weight;
    } else {
      std::memset(corners, 0, sizeof corners);
      for (int c = 0; c < voxels.channel_count; ++c) {
        gather_channel(voxels.data + voxels.channels[c].offset, places, channel);
        for (int k = 0; k < places.count; k += kDoubles) {
          for (int n = 0; n < 1 << kAxes; ++n) {
            store(corners[n] + k,
                  load(corners[n] + k) + voxels.channels[c].weight * load(channel[n] + k));
          }
        }
      }
    }
    voids |= blend_corners(places, corners, weight, voxels.padding, points + point * kFanSteps);
  }
  return voids;
}

bool read_ray(const Voxels& voxels, const RayLines& lines, double* points) {
  return voxels.flat ? read_lines<2>(voxels, lines, points) : read_lines<3>(voxels, lines, points);
}

void summarise_ray(const double* points, double low, double scale, float* value, float* texture,
                   float* seen) {
  alignas(64) float all[kRayPoints];
  for (int k = 0; k < kRayPoints; ++k) all[k] = static_cast<float>((points[k] - low) * scale);
  for (int k = 0; k < kFanSteps; k += kFloats) {
    Floats on[kCellPoints], levels[kCellPoints], count(0.0f), mean(0.0f), spread(0.0f);
    for (int point = 0; point < kCellPoints; ++point) {
      const Floats level = load(all + point * kFanSteps + k);
      on[point] = xsimd::select(level == level, Floats(1.0f), Floats(0.0f));
      levels[point] = on[point] * limited(level, -0.5f, 1.5f);
      count += on[point], mean += levels[point];
    }
    const Floats share = quotient(1.0f, xsimd::max(count, Floats(1.0f)));
    mean *= share;
    for (int point = 0; point < kCellPoints; ++point)
      spread += on[point] * xsimd::abs(levels[point] - mean);
    store(value + k, mean);
    store(texture + k, spread * share);
    store(seen + k, quotient(count, static_cast<float>(kCellPoints)));
  }
}

}  // namespace

const CellKernels kCellKernels{read_ray, summarise_ray};

}  // namespace pqpbo::columns::PQPBO_SIMD
