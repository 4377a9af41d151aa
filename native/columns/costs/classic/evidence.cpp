#include "columns/costs/classic/evidence.hpp"

#include "columns/image/sample_kernels.hpp"
#include "detail/rank.hpp"

namespace pqpbo::columns {
namespace {

constexpr float kNowhere = 1e6f;         // In steps.
constexpr float kGroundFrom = 0.75f;     // In radii: where the search for the ground starts.
constexpr float kLeastContrast = 1e-5f;  // Of the range that the sampler saw.
constexpr float kLeastLocal = 0.3f;  // A ray's own contrast is at least this share of the object's.
constexpr float kClearDrop = 0.4f;   // A boundary shows if the level falls by this much,
constexpr float kClearSigmas = 3;    // and by this many times the noise.

// Where start + t * stride leaves the unit ball; 0 if it is never inside.
double leaves_ball(Vec start, Vec stride) {
  const double a = dot(stride, stride), b = dot(start, stride);
  const double discriminant = b * b - a * (dot(start, start) - 1);
  return discriminant > 0 ? std::max((std::sqrt(discriminant) - b) / a, 0.0) : 0;
}

}  // namespace

void Evidence::find_guides(const Grid& grid, const Lattice& lattice, const Sketch& sketch,
                           int surface) {
  guides_.clear();
  const bool hollow = surface == 0 && !sketch.surfaces[1].empty();
  for (int station = 0; station < lattice.stations(); ++station) {
    const Vec origin = lattice.origin(station);
    const Ellipsoid& own = sketch.surfaces[surface][station];
    const Mat to_own = own.to_unit();
    const Mat to_inner = hollow ? sketch.surfaces[1][station].to_unit() : to_own;
    const Vec start = to_own * (origin - own.centre);
    for (int ray = 0; ray < lattice.rays().size(); ++ray) {
      const Vec stride = lattice.stride(station, ray);
      const double inner = hollow ? std::min(1 / norm(to_inner * stride), steps_ - 2.0) : 0;
      const double expected = std::max(leaves_ball(start, to_own * stride), inner + 1);
      guides_.push_back({static_cast<float>(expected), static_cast<float>(inner),
                         std::min(static_cast<float>(grid.exit(origin, stride)), kNowhere),
                         kNowhere, static_cast<float>(norm(stride)),
                         static_cast<float>(stride[0] / norm(stride))});
    }
  }
}

// A neighbour claims the points that lie deeper in its ellipsoid than in the object's own.
void Evidence::find_rivals(const Lattice& lattice, int station, double reach,
                           std::span<const Ellipsoid* const> rivals) {
  const int count = lattice.rays().size();
  Guide* guides = &guides_[station * count];
  for (const Ellipsoid* rival : rivals) {
    const Mat to_rival = rival->to_unit();
    const Vec start = to_rival * (lattice.origin(station) - rival->centre);
    const Mat strides = to_rival * lattice.reach(station).axes() * (1.0 / steps_);
    const double c = dot(start, start);
    const Vec closing = transposed(strides) * start;
    for (int ray = 0; ray < count; ++ray) {
      const double b = dot(closing, lattice.rays()[ray]);
      if (b >= 0) continue;
      const Vec stride = strides * lattice.rays()[ray];
      const double a = dot(stride, stride), own = 1 / guides[ray].expected;
      const double meets = b * b - a * (c - reach * reach);
      const double ties = b * b - (a - own * own) * c;
      if (meets <= 0 || ties <= 0) continue;
      const double claim = std::max((-b - std::sqrt(meets)) / a, c / (std::sqrt(ties) - b));
      guides[ray].rival = std::min(guides[ray].rival, static_cast<float>(claim));
    }
  }
}

// Turns one station's samples into levels. `zero`, if given, is the ground.
void Evidence::scale(int first, int count, const CostParameters& tuned, const float* zero,
                     float blurred_noise) {
  float* const samples = &profiles_.values[static_cast<std::size_t>(first) * steps_];
  const Guide* const guides = &guides_[first];
  inside_.resize(count);
  ground_.resize(count);
  for (int ray = 0; ray < count; ++ray) {
    float* values = samples + ray * steps_;
    const Guide& guide = guides[ray];
    const auto step_at = [&](float radii, int least) {
      return floor_within(guide.hollow + radii * (guide.expected - guide.hollow), least,
                          steps_ - 1);
    };
    const int from = step_at(tuned.inside_from, 0), to = step_at(tuned.inside_to, from) + 1;
    if (guide.hollow > 0) {  // The inner part is inside too, however it looks.
      float* peak = std::max_element(values + from, values + to);
      std::fill(values, peak, *peak);
    }
    float sum = 0, least = values[steps_ - 1];
    for (int step = from; step < to; ++step) sum += values[step];
    for (int step = step_at(kGroundFrom, 0); step < steps_; ++step) {
      least = std::min(least, values[step]);
    }
    inside_[ray] = sum / static_cast<float>(to - from);
    ground_[ray] = zero ? *zero : least;
  }
  const auto typical = [&](const std::vector<float>& values, float share) {
    spare_.clear();
    for (int ray = 0; ray < count; ++ray) {
      if (guides[ray].exit > guides[ray].expected) spare_.push_back(values[ray]);
    }
    if (spare_.empty()) spare_ = values;
    return ranked(spare_, share);
  };
  const float inside = typical(inside_, 0.5f), ground = typical(ground_, tuned.ground_rank);
  const float contrast = std::max({inside - ground, blurred_noise, kLeastContrast});
  noise_ += std::min(profiles_.noise / contrast, 1.0f);
  const float clear = std::max(kClearDrop * contrast, kClearSigmas * blurred_noise);
  const auto rescale = PQPBO_SIMD_UP_TO_AVX2(kSampleKernels).rescale;
  for (int ray = 0; ray < count; ++ray) {
    if (std::min(guides[ray].exit, guides[ray].rival) > 1.2f * guides[ray].expected) {
      ++free_;
      supported_ += inside_[ray] - ground_[ray] > clear;
    }
    const float low = ground + tuned.local_ground * std::min(ground_[ray] - ground, contrast);
    const float high = ground + contrast + tuned.local_inside * (inside_[ray] - inside);
    const float per_level = 1 / std::max(high - low, kLeastLocal * contrast);
    rescale(samples + ray * steps_, steps_, low, per_level, -2, 3);
  }
}

void Evidence::gather(const Image& image, const ClassicSettings& settings, int surface,
                      const Lattice& lattice, const Sketch& sketch, const Rivals& rivals, int taps,
                      const Monitor& monitor) {
  const CostParameters& tuned = settings.parameters(surface);
  const SurfaceAppearance& appearance = settings.appearances[surface];
  steps_ = lattice.steps();
  find_guides(image.grid, lattice, sketch, surface);
  double radius = 0;
  for (const Ellipsoid& each : sketch.surfaces[surface])
    radius += each.radius() / lattice.stations();
  const double blur =
      std::hypot(tuned.blur_voxels, tuned.blur_radii * radius, tuned.blur_noise * sketch.noise);
  sampler_.sample(image, appearance.mix, lattice,
                  {blur, tuned.blur_across * blur, radius, taps, appearance.thin()}, profiles_,
                  monitor);
  const auto zero = static_cast<float>(
      profiles_.unit > 0 ? std::clamp(-profiles_.zero / profiles_.unit, -1e6, 1e6) : 0);
  // A Gaussian averages about 3.5 sigma voxels along each axis.
  double averaged = 1;
  for (int axis = 0; axis < 3; ++axis) {
    if (image.grid.shape[axis] > 1)
      averaged *= std::max(3.5 * blur / image.grid.spacing[axis], 1.0);
  }
  const float blurred_noise = profiles_.noise / static_cast<float>(std::sqrt(averaged));
  noise_ = supported_ = free_ = 0;
  const int count = lattice.rays().size();
  for (int station = 0; station < lattice.stations(); ++station) {
    if (!rivals.near.empty())
      find_rivals(lattice, station, tuned.rival_reach, rivals.near[station]);
    scale(station * count, count, tuned, appearance.look == Look::kForeground ? &zero : nullptr,
          blurred_noise);
  }
  profiles_.values.resize(profiles_.values.size() + padded(1));
  noise_ /= static_cast<float>(lattice.stations());
}

}  // namespace pqpbo::columns
