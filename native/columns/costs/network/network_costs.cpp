#include "columns/costs/network/network_costs.hpp"

#include "columns/fit/limits.hpp"
#include "columns/fit/refit.hpp"

namespace pqpbo::columns {
namespace {

constexpr double kRivalReach = 2.6;  // In radii of the ellipsoid.
// An ellipsoid has settled once it moves less. More saves rounds; a marked object is worth them.
constexpr double kSettled = 0.25, kSettledWithMarks = 0.1;
constexpr double kOwnRadius = 1.25;  // An object's size stays within this factor of a given one.
// Above this confidence, a quick look stands for a full one. Less is faster, and errs more.
constexpr float kPlain = 0.62f;
constexpr float kFarOff = 1.7f, kFarOffOdds = 0.003f;  // Beyond this factor, it is so unlikely.
// An outline that comes within this factor of the border is there.
constexpr double kAtFrame = 1.1;

// How far a point on one ellipsoid has moved on the other, at most, in radii.
double movement(const Ellipsoid& before, const Ellipsoid& after) {
  const Mat to_unit = before.to_unit(), stretch = to_unit * (after.axes() + before.axes() * -1);
  return norm(to_unit * (after.centre - before.centre)) +
         std::max({norm(stretch[0]), norm(stretch[1]), norm(stretch[2])});
}

// The network takes a flat image for one large object. This falls to 0 as the outline becomes the
// image's frame. The ends of a stack do not count, since objects often fill its depth.
float share_within(const Prediction& outline, const Grid& grid) {
  const Rays& rays = *outline.directions;
  int framed = 0;
  for (int ray = 0; ray < rays.size(); ++ray) {
    Vec stride = outline.fan.axes * rays[ray];
    stride[0] = 0;
    framed +=
        kAtFrame * outline.rays[ray][Prediction::kMedian] > grid.exit(outline.fan.centre, stride);
  }
  return std::min(1.0f, 4 - 4 * static_cast<float>(framed) / static_cast<float>(rays.size()));
}

// Of two outlines that the network wavers between, takes that near the fan's ellipsoid.
void favour_ellipsoid(const Fan& fan, std::span<float> chances) {
  for (; !chances.empty(); chances = chances.subspan(kFanSteps)) {
    float total = 0;
    for (int step = 0; step < kFanSteps; ++step) {
      const float radius = fan.radius(static_cast<float>(step));
      if (std::max(radius, 1 / radius) > kFarOff) chances[step] *= kFarOffOdds;
      total += chances[step];
    }
    for (float& chance : chances.first(kFanSteps)) chance /= total;
  }
}

}  // namespace

Seed NetworkWorker::seed_of(const Seed& seed, int surface) {
  Seed own{{seed.line[0]}, surface == 0 ? seed.radius : 0, seed.smoothness, {}, {}};
  for (const Mark& mark : seed.marks) {
    if (mark.inner == (surface == 1)) own.marks.push_back({mark.kind, mark.point});
  }
  return own;
}

Prediction NetworkWorker::predict(const Job& job, int surface, const Fan& fan, bool quick) {
  const Predictor& predictor = quick ? settings_.quick : settings_.full;
  const Rays& rays = *predictor.rays;
  const Grid& grid = job.image.grid;
  const Target& target = settings_.targets[surface];
  const Mat to_fan = inverse(fan.axes);
  std::vector<Vec> rivals;
  for (const auto& near : job.rivals.near) {
    for (const Ellipsoid* click : near) {
      if (norm(to_fan * (click->centre - fan.centre)) <= kRivalReach)
        rivals.push_back(click->centre);
    }
  }
  Hint hint = target.hint;
  // A found radius is the network's own guess, which must not make it surer of itself.
  if (job.seed.radius > 0) hint.radius = job.seed.radius, hint.own = !job.seed.found_axes;
  const double reach = fan.coarse ? coarse_reach(grid) : kUnlimited;
  const Cells& cells = reader_.read(job.image, target.mix, rays, fan, reach);
  const Cells* evidence = nullptr;
  if (!target.evidence.empty() && predictor.network->takes_all_inputs())
    evidence = &evidence_reader_.read(job.image, target.evidence, rays, fan, reach);
  describe(cells, evidence, rays, fan, grid, {job.seed.line[0], rivals, job.seed.marks, hint},
           pass_.features);
  predictor.network->run(pass_, rays.flat());
  Prediction outline(fan, rays, pass_, cells.has_voids);
  const bool sized = job.seed.radius > 0 && hint.own && job.seed.marks.empty();
  if (sized && !fan.coarse && has_slipped(job, outline)) {
    favour_ellipsoid(fan, pass_.chances);
    outline = Prediction(fan, rays, pass_, cells.has_voids);
  }
  outline.object *= share_within(outline, grid);
  return outline;
}

Prediction NetworkWorker::glimpse(const Job& job, int surface, const Fan& fan, float hopeless) {
  // Few rays would not place marks.
  if (settings_.quick.network != settings_.full.network && job.seed.marks.empty()) {
    Prediction quick = predict(job, surface, fan, true);
    if (quick.confidence() > kPlain || quick.confidence() < hopeless) return quick;
  }
  return predict(job, surface, fan);
}

Ellipsoid NetworkWorker::refit(const Job& job, const Prediction& outline, int quantile) const {
  const Seed& seed = job.seed;
  const Rays& rays = *outline.directions;
  Ellipsoid shape = outline.fan.fit(rays, outline.radii(quantile), seed.line[0], job.image.grid);
  const double found = shape.radius();
  double radius = found;
  if (seed.radius > 0)
    radius = std::clamp(radius, seed.radius / kOwnRadius, seed.radius * kOwnRadius);
  radius = std::max(radius, marked_radius(seed));
  if (radius == found && shape.longest() <= settings_.max_radius) return shape;
  shape = shape.scaled(radius / found, settings_.max_radius);
  keep_near(shape, seed.line[0], kClickDepth);
  return shape;
}

bool NetworkWorker::has_slipped(const Job& job, const Prediction& outline) const {
  const Seed& seed = job.seed;
  const double radius =
      outline.fan.fit(*outline.directions, outline.radii(), seed.line[0], job.image.grid).radius();
  return std::max(radius / seed.radius, seed.radius / radius) > kOwnRadius;
}

Sketch NetworkWorker::improve(const Job& whole, const Sketch& sketch, int round) {
  Sketch next = sketch;
  for (int surface = 0; surface < settings_.surfaces; ++surface) {
    if (sketch.outlines[surface]) continue;
    Seed seed = seed_of(whole.seed, surface);
    std::optional<Ellipsoid> found;
    if (whole.seed.found_axes && surface + 1 == settings_.surfaces) {
      found = Ellipsoid{seed.line[0], identity(), *whole.seed.found_axes, settings_.rays->flat()};
      // Or later rounds could drift from a nucleus to its cell. Marks may ask for any size.
      if (seed.marks.empty()) seed.radius = found->radius(), seed.found_axes = found->shape;
    }
    const Job job{whole.image, seed, whole.rivals, whole.monitor};
    if (round == 0) {
      const Ellipsoid* outer = surface == 1 ? &next.surfaces[0][0] : nullptr;
      next.surfaces[surface] = {found ? *found : first_shape(job, surface, outer)};
      continue;
    }
    const Ellipsoid& shape = sketch.surfaces[surface][0];
    Prediction outline = predict(job, surface, Fan::through(shape));
    if (seed.found_axes && has_slipped(job, outline)) {
      seed.found_axes.reset();  // So the network is now told that this is the object's own radius.
      outline = predict(job, surface, Fan::through(shape));
    }
    const Ellipsoid better = refit(job, outline);
    if (movement(shape, better) > (seed.marks.empty() ? kSettled : kSettledWithMarks)) {
      next.surfaces[surface] = {better};
    } else {
      next.outlines[surface] = std::make_shared<const Prediction>(std::move(outline));
    }
  }
  return next;
}

bool NetworkCosts::suits(int channels) const {
  return std::ranges::all_of(settings_.targets, [&](const Target& target) {
    return std::ssize(target.mix) == channels &&
           (target.evidence.empty() || std::ssize(target.evidence) == channels);
  });
}

std::unique_ptr<CostModel::Worker> NetworkCosts::worker() const {
  return std::make_unique<NetworkWorker>(settings_);
}

Sketch NetworkCosts::first_sketch(const Grid& grid, const Seed& seed) const {
  const bool flat = settings_.rays->flat();
  if (seed.line.size() == 1) return {{sections(seed.line, flat), {}}};
  return {{{{mask_ellipsoid(*seed.mask, grid, flat).ball(1)}, {}}}};
}

std::vector<Box> NetworkCosts::sight(const Seed&, const Sketch& sketch, int round) const {
  if (round == 0) return {};
  const bool last = round + 1 == kRounds;
  std::vector<Box> boxes;
  for (int surface = 0; surface < settings_.surfaces; ++surface) {
    if (sketch.outlines[surface] && !last) continue;
    boxes.resize(1);
    boxes[0].include(sketch.surfaces[surface][0].scaled(kSight, kUnlimited).box());
  }
  if (last && settings_.surfaces == 2) {  // The columns start at the inner surface's centre.
    Ellipsoid columns = sketch.surfaces[0][0].scaled(kSight, kUnlimited);
    columns.centre = sketch.surfaces[1][0].centre;
    // Steps that suit the limits of the wall are equal, and at most twice as long.
    if (has_wall_limits(settings_))
      columns = columns.ball(2 * (columns.longest() + settings_.min_wall));
    boxes[0].include(columns.box());
  }
  return boxes;
}

void NetworkCosts::keep_close(Rivals& rivals, const Sketch& sketch, int round) const {
  if (round + 1 < kRounds) rivals.masks.clear();
  for (auto& near : rivals.near) {
    std::erase_if(near, [&](const Ellipsoid* click) {
      for (int surface = 0; surface < settings_.surfaces; ++surface) {
        if (!sketch.outlines[surface] &&
            sketch.surfaces[surface][0].radii_to(click->centre) <= kRivalReach)
          return false;
      }
      return true;
    });
  }
}

}  // namespace pqpbo::columns
