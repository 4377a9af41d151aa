#include "columns/image/sampler.hpp"

#include <cstring>
#include <type_traits>
#include <utility>

namespace pqpbo::columns {
namespace {

constexpr int kStationsPerRead = 16;  // Of a tube: longer runs waste more of a slanted box.
constexpr int kMostTaps = 6;
constexpr double kVoxelsPerTap = 1.5;  // Along a ray. Further apart, a thin rim can be missed.
constexpr double kAside = 0.35;        // Taps lie at most this share of the way to the next ray.
constexpr int kRows = 6, kRowLength = 12;  // The voxels that show the noise.
constexpr int kOutliers = 2;        // So many of the samples at each end of the range are ignored.
constexpr int kTail = 6;            // Up to so many are, if they lie
constexpr float kWidestRange = 20;  // this many times the range of the rest away.
constexpr float kHeadroom = 0.6f;   // How far past that range a sample may lie.
constexpr int kMostPasses = 4;

// Splits a variance into three-tap filters, pass(distance, weight of each outer tap).
template <class Pass>
void for_each_pass(double variance, int longest, Pass&& pass) {
  for (int distance = 1; variance > 0.04 && distance <= longest; distance *= 2) {
    const double weight = std::min(variance / (2.0 * distance * distance), 0.3);
    if (weight < 0.02) return;
    pass(distance, static_cast<float>(weight));
    variance -= 2 * weight * distance * distance;
  }
}

// The bytes of two voxels as one word, the first lowest. If `along` is a constant, they adjoin.
template <std::size_t kBytes, class Along>
std::int32_t load_pair(const std::byte* at, Along along) {
  std::uint32_t first = 0, second = 0;
  std::memcpy(&first, at, std::is_class_v<Along> ? 2 * kBytes : kBytes);
  if constexpr (!std::is_class_v<Along>) std::memcpy(&second, at + along, kBytes);
  return static_cast<std::int32_t>(first | second << 8 * kBytes);
}

}  // namespace

void Sampler::open(const Image& image, const Box& box) {
  for (int axis = 0; axis < 3; ++axis) {
    per_length_[axis] = 1 / image.grid.spacing[axis];
    const int last = image.grid.shape[axis] - 1;
    region_.low[axis] = floor_within(box.low[axis] * per_length_[axis], 0, last);
    region_.high[axis] =
        ceil_within(box.high[axis] * per_length_[axis], region_.low[axis], last) + 1;
  }
  view_ = image.read(region_);
  for (int axis = 0; axis < 3; ++axis) {
    view_.data += (region_.low[axis] - view_.first[axis]) * view_.strides[axis];
  }
}

inline void Sampler::add_line(Vec start, Vec stride, int count) {
  for (int axis = region_.extent(0) == 1; axis < 3; ++axis) {
    const auto first = static_cast<float>(start[axis] * per_length_[axis] - region_.low[axis]);
    const auto move = static_cast<float>(stride[axis] * per_length_[axis]);
    kernels_->place_line(first, move, region_.extent(axis) - 1, count, &before_[axis][count_],
                         &beyond_[axis][count_]);
  }
  count_ += count;
}

template <class Value, bool kSolid>
void Sampler::read_as(const Mix& mix, float weight, float* out) {
  constexpr bool kPaired = sizeof(Value) <= 2,
                 kFloatsHold = kPaired || std::is_same_v<Value, float>;
  Corners& corners = *corners_;
  corners.bits = kPaired ? 8 * sizeof(Value) : 0;
  corners.is_signed = std::is_signed_v<Value>;
  const auto load = [](const std::byte* at) {
    Value value;
    std::memcpy(&value, at, sizeof value);
    return value;
  };
  const auto next = [&](int axis) { return region_.extent(axis) > 1 ? view_.strides[axis] : 0; };
  const std::ptrdiff_t dz = next(0), dy = next(1), dx = next(2);
  for (std::size_t channel = 0; channel < mix.size(); ++channel) {
    const std::byte* data = view_.data + static_cast<std::ptrdiff_t>(channel) * view_.strides[3];
    if (reference_.size() == channel) {
      reference_.push_back(static_cast<double>(load(data + (kSolid ? before_[0][0] * dz : 0) +
                                                    before_[1][0] * dy + before_[2][0] * dx)));
    }
    const double zero = reference_[channel], factor = weight * mix[channel];
    if (kFloatsHold ? static_cast<float>(factor) == 0 : factor == 0) continue;
    const auto as_float = [=](Value value) {
      if constexpr (kFloatsHold) return static_cast<float>(value);
      return static_cast<float>((static_cast<double>(value) - zero) * factor);
    };
    for (int first = 0; first < count_; first += kSampleBatch) {
      const int count = std::min(kSampleBatch, count_ - first);
      const int *z = &before_[0][first], *y = &before_[1][first], *x = &before_[2][first];
      // The loads are single, so they have a loop to themselves.
      const auto fetch = [&](auto along) {
        for (int i = 0; i < count; ++i) {
          const std::byte* at = data + (kSolid ? z[i] * dz : 0) + y[i] * dy + x[i] * along;
          for (int k = 0; k < (kSolid ? 4 : 2); ++k) {
            const std::byte* pair = at + k / 2 * dz + k % 2 * dy;
            if constexpr (kPaired) {
              corners.pairs[k][i] = load_pair<sizeof(Value)>(pair, along);
            } else {
              corners.values[2 * k][i] = as_float(load(pair));
              corners.values[2 * k + 1][i] = as_float(load(pair + along));
            }
          }
        }
      };
      if (kPaired && dx == sizeof(Value)) {
        fetch(std::integral_constant<std::ptrdiff_t, sizeof(Value)>{});
      } else {
        fetch(dx);
      }
      kernels_->interpolate(corners, {{&beyond_[0][first], &beyond_[1][first], &beyond_[2][first]},
                                      kSolid,
                                      kFloatsHold ? static_cast<float>(zero) : 0,
                                      kFloatsHold ? static_cast<float>(factor) : 1,
                                      count,
                                      out + first});
    }
  }
}

// Adds the points' weighted values to `out`, and forgets the points.
void Sampler::read(const Mix& mix, float weight, float* out) {
  with_type(view_.type, [&]<class Value>(Value) {
    region_.extent(0) > 1 ? read_as<Value, true>(mix, weight, out)
                          : read_as<Value, false>(mix, weight, out);
  });
  count_ = 0;
}

// Each tap is a line beside the ray, shifted by a part of a step.
void Sampler::read_station(const Mix& mix, const Lattice& lattice, int station, double apart,
                           int taps, float* out) {
  const Rays& rays = lattice.rays();
  const int steps = lattice.steps(), per_read = std::max(2 * kSampleBatch / steps, 1);
  const Mat aside = lattice.reach(station).basis * apart;
  for (int first = 0; first < rays.size(); first += per_read) {
    for (int tap = 0; tap < taps; ++tap) {
      for (int ray = first; ray < std::min(first + per_read, rays.size()); ++ray) {
        const Vec stride = lattice.stride(station, ray);
        Vec start = lattice.origin(station) + stride * ((tap + 0.5) / taps);
        if (taps > 1) start = start + aside * rays.side(ray, tap / 2) * (tap % 2 ? 1 : -1);
        add_line(start, stride, steps);
      }
      read(mix, 1.0f / static_cast<float>(taps), out + static_cast<std::size_t>(first) * steps);
    }
  }
}

// Short rows of whole voxels across the object.
void Sampler::read_rows(const Mix& mix, Vec middle, double radius) {
  for (int row = 0; row < kRows; ++row) {
    Vec start = middle + vec(0, (2.0 * row + 1) / kRows - 1, row % 2 - 0.5) * radius;
    start[2] -= 0.5 * kRowLength / per_length_[2];
    for (int axis = 0; axis < 3; ++axis) {
      const int last = region_.high[axis] - (axis == 2 ? kRowLength : 1), low = region_.low[axis];
      start[axis] = floor_within(start[axis] * per_length_[axis] + 0.5, low, std::max(low, last)) /
                    per_length_[axis];
    }
    add_line(start, vec(0, 0, 1 / per_length_[2]), kRowLength);
  }
  rows_.resize(rows_.size() + kRows * kRowLength);
  read(mix, 1, &rows_[rows_.size() - kRows * kRowLength]);
}

void Sampler::normalise(int steps, double radius, Profiles& profiles) {
  std::vector<float>& values = profiles.values;
  // All rays start in the same few voxels, so their first steps are left out.
  const int first = floor_within(0.3 * radius, 0, steps - 1),
            last = ceil_within(2 * radius, first + 1, steps);
  std::array<float, kRankedSamples> picks;
  for (int k = 0; k < kRankedSamples; ++k) {
    const int step = first + k * 29 % kRankedSamples * (last - first) / kRankedSamples;
    const float value = values[values.size() / steps * k / kRankedSamples * steps + step];
    picks[k] = std::min(1e37f, std::max(-1e37f, value));
  }
  std::array<float, kRankedSamples> sorted;
  kernels_->sort(picks.data(), sorted.data());
  const float bulk = kWidestRange * (sorted[kRankedSamples - 1 - kTail] - sorted[kTail]);
  int lowest = kOutliers, highest = kRankedSamples - 1 - kOutliers;
  while (bulk > 0 && sorted[kTail] - sorted[lowest] > bulk) ++lowest;
  while (bulk > 0 && sorted[highest] - sorted[kRankedSamples - 1 - kTail] > bulk) --highest;
  float low = sorted[lowest], high = sorted[highest];
  if (!(high > low)) {
    for (const float value : values) low = std::min(low, value), high = std::max(high, value);
  }
  const float scale = std::isnormal(high - low) ? 1 / (high - low) : 0;
  profiles.zero += low;
  profiles.unit = scale > 0 ? high - low : 0;
  for (std::vector<float>* each : {&values, &rows_})
    kernels_->rescale(each->data(), std::ssize(*each), low, scale, -kHeadroom, 1 + kHeadroom);
  // Second differences ignore smooth slopes.
  float total = 0;
  for (auto row = rows_.begin(); row != rows_.end(); row += kRowLength) {
    for (int x = 2; x < kRowLength; ++x) total += std::abs(row[x - 2] - 2 * row[x - 1] + row[x]);
  }
  profiles.noise = total / static_cast<float>(2 * rows_.size() / kRowLength * (kRowLength - 2));
}

void Sampler::blur_along(std::vector<float>& values, int steps, double variance) {
  for_each_pass(variance, steps / 4, [&](int distance, float weight) {
    const float* in = values.data();
    float* out = spare_.data();
    // All in one run, as if columns had no ends; then the samples near each end, with it repeated.
    kernels_->blend_two(in + distance, in, in + 2 * distance, weight, out + distance,
                        std::ssize(values) - 2 * distance);
    for (const float* end = in + values.size(); in != end; in += steps, out += steps) {
      for (int i = 0, j = steps - 1; i < distance; ++i, --j) {
        out[i] = blended(in[i], in[0], in[i + distance], weight);
        out[j] = blended(in[j], in[j - distance], in[steps - 1], weight);
      }
    }
    values.swap(spare_);
  });
}

void Sampler::blur_across(std::vector<float>& values, const Lattice& lattice, const Blur& blur,
                          double done) {
  const Rays& rays = lattice.rays();
  const std::ptrdiff_t steps = lattice.steps(), size = steps * rays.size();
  const double apart = rays.angle() * blur.radius;
  const double variance = (blur.across * blur.across - done) / (apart * apart);
  const auto each_station = [&](auto&& filter) {
    for (int k = 0; k < lattice.stations(); ++k) filter(k, &values[k * size], &spare_[k * size]);
    values.swap(spare_);
  };
  if (!rays.flat()) {
    // Averaging a ray with its neighbours has a variance of 3/7 along each direction.
    const int passes = variance < 0.04 ? 0 : ceil_within(variance * 7 / 3, 1, kMostPasses);
    const auto weight = static_cast<float>(std::min(variance / std::max(passes, 1) / 3, 1.0 / 7));
    for (int pass = 0; pass < passes; ++pass) {
      each_station([&](int, const float* in, float* out) {
        for (int ray = 0; ray < rays.size(); ++ray) {
          const float* near[6];
          for (int k = 0; k < 6; ++k) near[k] = in + rays.around(ray)[k] * steps;
          kernels_->blend_six(in + ray * steps, near, weight, out + ray * steps, steps);
        }
      });
    }
    return;
  }
  const auto blend = kernels_->blend_two;
  for_each_pass(variance, rays.size() / 8, [&](int distance, float weight) {
    each_station([&, shift = distance * steps](int, const float* in, float* out) {
      blend(in, in + size - shift, in + shift, weight, out, shift);
      blend(in + shift, in, in + 2 * shift, weight, out + shift, size - 2 * shift);
      blend(in + size - shift, in + size - 2 * shift, in, weight, out + size - shift, shift);
    });
  });
  if (lattice.stations() == 1) return;
  const double pitch = std::max(norm(lattice.origin(1) - lattice.origin(0)), 1.0);
  for_each_pass(
      blur.across * blur.across / (pitch * pitch) + 0.5, 2, [&](int distance, float weight) {
        each_station([&](int k, const float* in, float* out) {
          blend(in, in - std::min(distance, k) * size,
                in + std::min(distance, lattice.stations() - 1 - k) * size, weight, out, size);
        });
      });
}

void Sampler::sample(const Image& image, const Mix& mix, const Lattice& lattice, const Blur& blur,
                     Profiles& profiles, const Monitor& monitor) {
  const int steps = lattice.steps(), stations = lattice.stations();
  const std::size_t per_station = static_cast<std::size_t>(lattice.rays().size()) * steps;
  const double step = lattice.reach(stations / 2).radius() / steps;
  const bool dense = lattice.rays().angle() * blur.radius < kVoxelsPerTap;
  int taps = ceil_within(step / kVoxelsPerTap, dense ? 1 : blur.taps,
                         std::max(blur.taps, blur.thin ? kMostTaps : 2));
  if (taps > 1) taps += taps % 2;  // They lie in pairs, to both sides of the ray.
  const double aside =
      taps > 1 ? std::min(blur.across, kAside * lattice.rays().angle() * blur.radius) : 0;
  kernels_ = &PQPBO_SIMD_UP_TO_AVX2(kSampleKernels);
  profiles.values.assign(per_station * stations, 0);
  spare_.resize(profiles.values.size());
  for (auto& each : before_) each.resize(2 * kSampleBatch + steps + kMostFloats);
  for (auto& each : beyond_) each.resize(2 * kSampleBatch + steps + kMostFloats);
  rows_.clear();
  reference_.clear();
  count_ = 0;
  for (int first = 0; first < stations; first += kStationsPerRead) {
    monitor.check();
    const int last = std::min(first + kStationsPerRead, stations);
    Box box;
    for (int station = first; station < last; ++station) box.include(lattice.reach(station).box());
    open(image, box.grown(aside));
    read_rows(mix, lattice.origin((first + last) / 2), blur.radius);
    for (int station = first; station < last; ++station) {
      read_station(mix, lattice, station, aside, taps, &profiles.values[station * per_station]);
    }
  }
  view_ = {};
  profiles.zero = 0;
  for (std::size_t k = 0; k < mix.size(); ++k) profiles.zero += mix[k] * reference_[k];
  normalise(steps, blur.radius / step, profiles);
  blur_along(profiles.values, steps, blur.along * blur.along / (step * step));
  blur_across(profiles.values, lattice, blur, aside * aside);
}

}  // namespace pqpbo::columns
