#include "columns/costs/network/network_costs.hpp"

#include "columns/fit/limits.hpp"
#include "columns/fit/refit.hpp"

namespace pqpbo::columns {
namespace {

// In radii of the ellipsoid.
constexpr double kSight = 2.8;  // Just beyond the fan's end.
constexpr double kRivalReach = 2.6;
// An ellipsoid has settled once it moves less. More saves rounds; a marked object is worth them.
constexpr double kSettled = 0.25, kSettledWithMarks = 0.1;
constexpr double kClickDepth = 0.85;  // Less keeps the fan from straying to a neighbour.
constexpr double kRoom = 1.1;         // Rays run so many times as far as the outline is likely to.

constexpr double kOwnRadius = 1.25;  // An object's size stays within this factor of a given one.
constexpr double kSmoothness = 0.1;  // The cost of slopes, at the setting 1.
constexpr double kSteepest = 4;      // The hard limit on slopes.
constexpr double kLeastSay = 0.2;    // Added to an object's confidence, to weigh its costs.
constexpr float kInsideOdds = 0.3f;  // Makes up for the corners that rays and smoothness cut.
constexpr Spread kSpread{.angle = 0.3, .pull = 40};
// Below the first confidence, a smaller reading of the coarse round is tried, with a head start.
constexpr float kUnsure = 0.55f, kForSmaller = 0.05f;
constexpr double kMuchSmaller = 0.6;
constexpr float kVoidOdds = 10;
constexpr float kOtherSliceOdds = 3;

Ellipsoid scaled(const Ellipsoid& shape, double factor, double most) {
  return shape.reshaped([&](double axis) { return std::min(axis * factor, most); });
}

// How far a point on one ellipsoid has moved on the other, at most, in radii.
double movement(const Ellipsoid& before, const Ellipsoid& after) {
  const Mat to_unit = before.to_unit(), stretch = to_unit * (after.axes() + before.axes() * -1);
  return norm(to_unit * (after.centre - before.centre)) +
         std::max({norm(stretch[0]), norm(stretch[1]), norm(stretch[2])});
}

// Training showed no object smaller than the step between slices. The network makes those too tall.
void shun_other_slices(const Lattice& lattice, double z, double step, float cost, float* costs) {
  for (int c = 0; c < lattice.columns(); ++c) {
    for (int k = 0; k < lattice.steps(); ++k, ++costs) {
      if (std::round(lattice.point(c, k + 0.5)[0] / step) != std::round(z / step)) *costs += cost;
    }
  }
}

// The final rays run past the likely outline, the click, and the marks that lie within the fan.
double reach_factor(const Prediction& outline, const Ellipsoid& shape, const Seed& seed) {
  const auto radii = [&](Vec point) { return norm(shape.to_unit() * (point - shape.centre)); };
  double factor = radii(seed.line[0]);
  for (const auto& ray : outline.rays)
    factor = std::max<double>(factor, ray[Prediction::kMedian + 1]);
  for (const Mark& mark : seed.marks) {
    const double needed = radii(mark.point);
    if (mark.kind != Mark::Kind::kOutside && needed < kSight / kRoom)
      factor = std::max(factor, needed);
  }
  return std::min(kRoom * factor, kSight);
}

// The network takes a flat image for one large object. This falls to 0 as the outline becomes the
// image's frame. The ends of a stack do not count, since objects often fill its depth.
float share_within(const Prediction& outline, const Rays& rays, const Grid& grid) {
  int framed = 0;
  for (int ray = 0; ray < rays.size(); ++ray) {
    Vec stride = outline.fan.axes * rays[ray];
    stride[0] = 0;
    framed +=
        kRoom * outline.rays[ray][Prediction::kMedian] > grid.exit(outline.fan.centre, stride);
  }
  return std::min(1.0f, 4 - 4 * static_cast<float>(framed) / static_cast<float>(rays.size()));
}

}  // namespace

Prediction NetworkWorker::predict(const Job& job, const Fan& fan) {
  const Rays& rays = *settings_.fan_rays;
  const Grid& grid = job.image.grid;
  std::vector<Vec> rivals;
  for (const auto& near : job.rivals.near) {
    for (const Ellipsoid* click : near) rivals.push_back(click->centre);
  }
  Hint hint = settings_.hint;
  if (job.seed.radius > 0) hint.radius = job.seed.radius, hint.own = true;
  const Cells& cells = reader_.read(job.image, settings_.mix, rays, fan,
                                    fan.coarse ? coarse_reach(grid) : kUnlimited);
  describe(cells, rays, fan, grid, {job.seed.line[0], rivals, job.seed.marks, hint},
           pass_.features);
  settings_.network->run(pass_, rays.flat());
  Prediction outline(fan, pass_, cells.has_voids);
  outline.object *= share_within(outline, rays, grid);
  return outline;
}

Ellipsoid NetworkWorker::refit(const Job& job, const Prediction& outline, int quantile) const {
  const Seed& seed = job.seed;
  Ellipsoid shape =
      outline.fan.fit(*settings_.fan_rays, outline.radii(quantile), seed.line[0], job.image.grid);
  const double found = shape.radius();
  double radius = found;
  if (seed.radius > 0)
    radius = std::clamp(radius, seed.radius / kOwnRadius, seed.radius * kOwnRadius);
  radius = std::max(radius, marked_radius(seed));
  if (radius == found && shape.longest() <= settings_.max_radius) return shape;
  shape = scaled(shape, radius / found, settings_.max_radius);
  keep_near(shape, seed.line[0], kClickDepth);
  return shape;
}

// Where the coarse round wavers between a small object and a large one, both get a fine look.
// Not after learning, which leaves the confidences less fit to compare.
Ellipsoid NetworkWorker::first_shape(const Job& job, const Prediction& coarse) {
  const Ellipsoid likely = refit(job, coarse);
  if (settings_.taught || coarse.confidence() > kUnsure) return likely;
  const Ellipsoid small = refit(job, coarse, Prediction::kMedian - 2);
  if (small.radius() > kMuchSmaller * likely.radius()) return likely;
  const Prediction usual = predict(job, Fan::through(likely));
  const Prediction other = predict(job, Fan::through(small));
  return refit(job, other.confidence() + kForSmaller > usual.confidence() ? other : usual);
}

Sketch NetworkWorker::improve(const Job& job, const Sketch& sketch, int round) {
  if (sketch.outline) return sketch;
  const Ellipsoid& shape = sketch.surfaces[0][0];
  if (round == 0)
    return {{{{first_shape(job, predict(job, Fan::around(shape.centre, job.image.grid)))}, {}}}};
  Prediction outline = predict(job, Fan::through(shape));
  const Ellipsoid better = refit(job, outline);
  const double settled = job.seed.marks.empty() ? kSettled : kSettledWithMarks;
  if (movement(shape, better) > settled) return {{{{better}, {}}}};
  return {sketch.surfaces, 0, std::make_shared<const Prediction>(std::move(outline))};
}

// The network draws outlines a little past the end of the data, as it should at the image's border.
void NetworkWorker::shun_voids(const Job& job, const Fan& fan, const Lattice& lattice, float cost) {
  reader_.read(job.image, settings_.mix, *settings_.fan_rays, fan, kUnlimited);
  const int steps = lattice.steps();
  for (int c = 0; c < lattice.columns(); ++c) {
    for (int step = steps - 1; step > 0 && reader_.is_void(lattice.point(c, step + 0.5)); --step) {
      costs_[c * steps + step] += cost;
    }
  }
}

Body NetworkWorker::finish(const Job& job, const Sketch& sketch) {
  const Ellipsoid& shape = sketch.surfaces[0][0];
  const Prediction outline = sketch.outline ? *sketch.outline : predict(job, Fan::through(shape));
  const double factor = reach_factor(outline, shape, job.seed);
  const int steps = settings_.steps;
  Body body(Lattice(settings_.rays, {scaled(shape, factor, settings_.max_radius)}, steps),
            job.seed.line);
  body.support = outline.support();
  body.confidence = outline.confidence();

  Graph& graph = body.graph;
  const double slope = factor / steps / settings_.rays->angle();  // Of one step between rays.
  graph.jump = settings_.max_jump > 0 ? std::min(settings_.max_jump, steps)
                                      : ceil_within(kSteepest / slope, 1, steps);
  set_limits(graph, body.lattice, job.seed, job.rivals.masks, job.image.grid);
  pin_marks(body, job.seed);

  // Where two objects claim a voxel, the one that the network doubts gives way.
  const double say = kLeastSay + outline.confidence();
  const auto weight = static_cast<float>(say * factor / steps);
  costs_.resize(static_cast<std::size_t>(body.lattice.columns()) * steps);
  outline.price(*settings_.fan_rays, body.lattice, weight, costs_.data());
  if (!job.seed.marks.empty()) {
    Heights likely(body.lattice.columns());
    for (std::size_t node = 0; node < costs_.size(); ++node)
      likely[node / steps] += costs_[node] < 0;
    spread_marks(body.lattice, job.seed.marks, likely, kSpread, costs_.data());
  }
  for (float& cost : costs_) cost -= weight * kInsideOdds;
  if (const double step = job.image.grid.spacing[0];
      !settings_.rays->flat() && step > shape.radius()) {
    shun_other_slices(body.lattice, job.seed.line[0][0], step, kOtherSliceOdds * weight,
                      costs_.data());
  }
  if (outline.has_voids) shun_voids(job, outline.fan, body.lattice, kVoidOdds * weight);
  const double smoothness = job.seed.smoothness >= 0 ? job.seed.smoothness : settings_.smoothness;
  graph.set_costs(costs_, say * kSmoothness * smoothness * slope / graph.edges_crossed());
  return body;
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
  if (round == 0 || (sketch.outline && round + 1 < kRounds)) return {};
  return {scaled(sketch.surfaces[0][0], kSight, kUnlimited).box()};
}

void NetworkCosts::keep_close(Rivals& rivals, const Sketch& sketch, int round) const {
  if (round + 1 < kRounds) rivals.masks.clear();
  const Ellipsoid& shape = sketch.surfaces[0][0];
  const Mat to_unit = shape.to_unit();
  for (auto& near : rivals.near) {
    std::erase_if(near, [&](const Ellipsoid* click) {
      return sketch.outline || norm(to_unit * (click->centre - shape.centre)) > kRivalReach;
    });
  }
}

}  // namespace pqpbo::columns
