#include "columns/costs/classic/probe.hpp"

#include "detail/rank.hpp"

namespace pqpbo::columns {
namespace {

constexpr int kSteps = 24;
constexpr std::array kRadii = {10.0, 12.6, 15.9};       // In steps: an octave, in thirds.
constexpr double kCore = 0.5, kNear = 0.7, kFar = 1.5;  // In radii: see the header.
constexpr double kLeastBlur = 0.8;                      // In voxels.
constexpr double kEnclosed = 0.25;  // A score is scaled by this for each other click in its radius.
constexpr int kMostEnclosed = 3;    // With more, no larger radius is tried.
constexpr double kFewestRays = 0.5;  // Scores fade if a smaller share of rays stays in the image.
// In radii: a middle so far from where the probe stood is probed too, and must keep the click so
// near.
constexpr double kLookAgain = 0.25, kHoldsClick = 1.5;
constexpr double kAlongZ = 0.7;  // In typical radii: so is a point above the click, and one below.
// How much better each must score. Less is sooner drawn to a bright neighbour.
constexpr double kClearlyBetter = 1.08, kFarBetter = 1.5;
constexpr double kChanceRadius = 4;  // In voxels: here `probe_noise` is charged as it stands.
// With no prior, radii are tried up to so many voxels, and to so many times the best so far.
// Trying more reads further into a lazy image.
constexpr double kAlwaysTriedFlat = 200, kAlwaysTried = 30, kBeyondBest = 5;

int enclosed(const Search& search, double radius) {
  const Vec normal = search.click.flat ? transposed(search.click.basis)[0] : Vec{};
  return static_cast<int>(std::ranges::count_if(search.others, [&](const Ellipsoid* other) {
    const Vec offset = other->centre - search.click.centre;
    return dot(offset, offset) - dot(offset, normal) * dot(offset, normal) < radius * radius;
  }));
}

double plausibility(const Search& search, double radius, double spread) {
  const double surprise = search.typical > 0 ? std::log(radius / search.typical) / spread : 0;
  return std::exp(-0.5 * surprise * surprise) * std::pow(kEnclosed, enclosed(search, radius));
}

}  // namespace

double largest_radius(const Grid& grid) {
  double extent = 0;
  for (int axis = 0; axis < 3; ++axis) {
    if (grid.shape[axis] > 1) extent = std::max(extent, grid.shape[axis] * grid.spacing[axis]);
  }
  return std::max(extent / 2, kLeastRadius);
}

void Probe::fill_hollow(int steps) {
  for (auto ray = profiles_.values.begin(); ray != profiles_.values.end(); ray += kSteps) {
    std::fill_n(ray, steps, ray[steps]);
  }
}

double Probe::score(double radius, float sign, float core_radii) {
  const int core = floor_within(core_radii * radius + 0.5, 1, kSteps),
            near = static_cast<int>(kNear * radius);
  const int far = std::min(static_cast<int>(kFar * radius + 0.5), kSteps);
  double total = 0, count = 0;
  drops_.resize(exits_.size());
  for (std::size_t ray = 0; ray < exits_.size(); ++ray) {
    const float* values = &profiles_.values[ray * kSteps];
    Drop drop{sign * values[0], sign * values[near]};
    for (int step = 1; step < core; ++step)
      drop.inside = std::min(drop.inside, sign * values[step]);
    for (int step = near + 1; step < far; ++step)
      drop.ground = std::min(drop.ground, sign * values[step]);
    drops_[ray] = drop;
    if (exits_[ray] < radius) continue;
    total += drop.inside - drop.ground;
    ++count;
  }
  return total / std::max(count, kFewestRays * static_cast<double>(exits_.size()));
}

// Uses the drops of the last score().
Finding Probe::locate(const Lattice& lattice, const Search& search, double radius, float sign,
                      float level) {
  const int count = lattice.rays().size();
  lengths_.clear();
  for (int ray = 0; ray < count; ++ray) {
    const float* values = &profiles_.values[ray * kSteps];
    const Drop& drop = drops_[ray];
    const float inside = std::max(drop.inside, sign * values[1]);
    const float threshold = drop.ground + level * (inside - drop.ground);
    int step = 1;
    while (step + 1 < kSteps && sign * values[step] > std::max(threshold, drop.ground)) ++step;
    double length = std::min<double>(step, exits_[ray]);
    const Vec stride = lattice.stride(0, ray);
    for (const Ellipsoid* other : search.others) {  // No further than most of the way to a click.
      const Vec offset = other->centre - search.click.centre;
      const double closing = dot(stride, offset), limit = kNear * dot(offset, offset);
      if (closing * length > limit) length = limit / closing;
    }
    lengths_.push_back(length);
  }
  Vec sum;
  for (int ray = 0; ray < count; ++ray) sum = sum + lattice.stride(0, ray) * lengths_[ray];
  const Vec move = sum * ((lattice.rays().flat() ? 2.0 : 3.0) / count);
  const double step = norm(lattice.stride(0, 0)), most = kCore * radius * step;
  Finding found;
  found.centre = search.click.centre + move * std::min(1.0, most / std::max(norm(move), 1e-9));
  for (int ray = 0; ray < count; ++ray) {
    lengths_[ray] = norm(lattice.point(ray, lengths_[ray]) - found.centre);
  }
  found.radius = ranked(lengths_, 0.5);
  return found;
}

std::array<Finding, 2> Probe::scan(const Image& image, const SurfaceAppearance& appearance,
                                   const std::shared_ptr<const Rays>& rays, const Search& search,
                                   bool both_signs, const Monitor& monitor) {
  const CostParameters& tuned = appearance.parameters;
  const double fallback = std::clamp(search.typical, search.least, search.most);
  std::array<Finding, 2> best;
  best.fill({0, fallback, search.click.centre, 0});
  struct Winner {
    double step = 0, radius = 0, drop = 0;
  };
  std::array<Winner, 2> winners;
  const auto lattice_for = [&](double step) {
    return Lattice(rays, {search.click.ball(step * kSteps)}, kSteps);
  };
  const auto find_exits = [&](double step) {
    exits_.clear();
    for (const double exit : unit_exits_) exits_.push_back(exit / step);
  };
  unit_exits_.clear();
  for (int ray = 0; ray < rays->size(); ++ray) {
    unit_exits_.push_back(image.grid.exit(search.click.centre, search.click.basis * (*rays)[ray]));
  }
  for (double step = search.least / kRadii[0]; step * kRadii[0] <= search.most; step *= 2) {
    const Winner& leader = winners[best[1].score > best[0].score];
    const double led =
        std::max(leader.radius * leader.step,
                 (image.grid.shape[0] == 1 ? kAlwaysTriedFlat : kAlwaysTried) / kBeyondBest);
    if (search.typical == 0 && leader.step > 0 && step * kRadii[0] > kBeyondBest * led) break;
    if (enclosed(search, step * kRadii[0]) > kMostEnclosed) break;
    const double blur = std::hypot(kLeastBlur, tuned.probe_blur * step * kRadii[1]);
    sampler_.sample(image, appearance.mix, lattice_for(step),
                    {blur, blur, step * kRadii[1], 2, appearance.thin()}, profiles_, monitor);
    if (profiles_.unit == 0) continue;
    fill_hollow(ceil_within(search.hollow / step, 0, kSteps - 1));
    find_exits(step);
    for (int reversed = 0; reversed <= both_signs; ++reversed) {
      for (const double radius : kRadii) {
        const double drop = score(radius, reversed ? -1 : 1, tuned.probe_core);
        // The fewer voxels a radius spans, the likelier that noise alone gives such a drop.
        const double chance = tuned.probe_noise * profiles_.noise * kChanceRadius / (radius * step);
        const double merit = std::max(drop - chance, 0.01 * drop) * profiles_.unit *
                             plausibility(search, radius * step, tuned.probe_spread);
        if (!(merit > best[reversed].score)) continue;
        best[reversed].score = merit;
        winners[reversed] = {step, radius, drop};
      }
      if (winners[reversed].step == step) kept_[reversed] = profiles_;
    }
  }
  for (int reversed = 0; reversed < 2; ++reversed) {
    const auto [step, radius, drop] = winners[reversed];
    if (step == 0) continue;
    const float sign = reversed ? -1 : 1;
    const double merit = best[reversed].score;
    std::swap(profiles_, kept_[reversed]);
    find_exits(step);
    score(radius, sign, tuned.probe_core);
    best[reversed] = locate(lattice_for(step), search, radius, sign, tuned.probe_level);
    best[reversed].radius =
        std::clamp(best[reversed].radius * tuned.probe_gain, search.least, search.most);
    best[reversed].score = merit;
    best[reversed].noise = static_cast<float>(std::min(profiles_.noise / drop, 1.0));
  }
  return best;
}

std::array<Finding, 2> Probe::find(const Image& image, const SurfaceAppearance& appearance,
                                   const std::shared_ptr<const Rays>& rays, const Search& search,
                                   bool both_signs, const Monitor& monitor) {
  std::array<Finding, 2> best = scan(image, appearance, rays, search, both_signs, monitor);
  // A click in an object's top slice sees only its cap, so look again from what that showed.
  const int sign = best[1].score > best[0].score;
  Finding& found = best[sign];
  const auto look_from = [&](Vec centre, double margin) {
    Search next = search;
    next.click.centre = centre;
    const Finding again = scan(image, appearance, rays, next, sign, monitor)[sign];
    const bool holds_click = norm(again.centre - search.click.centre) < kHoldsClick * again.radius;
    if (!holds_click || !(again.score > margin * found.score)) return false;
    found = again;
    return true;
  };
  if (rays->flat() || search.hollow > 0) return best;
  Vec stood = search.click.centre;
  while (norm(found.centre - stood) > kLookAgain * found.radius &&
         look_from(stood = found.centre, kClearlyBetter)) {
  }
  for (const double side : {-kAlongZ, kAlongZ}) {
    if (search.typical > 0)
      look_from(search.click.centre + vec(side * search.typical, 0, 0), kFarBetter);
  }
  return best;
}

}  // namespace pqpbo::columns
