// The last round of learned costs: from the network's outlines to an object's graph.
#include "columns/costs/network/network_costs.hpp"
#include "columns/fit/limits.hpp"

namespace pqpbo::columns {
namespace {

constexpr double kRoom = 1.1;        // Rays run so many times as far as the outline is likely to.
constexpr double kSmoothness = 0.1;  // The cost of slopes, at the setting 1.
constexpr double kSteepest = 4;      // The hard limit on slopes.
constexpr double kLeastSay = 0.2;    // Added to an object's confidence, to weigh its costs.
constexpr float kInsideOdds = 0.3f;  // Makes up for the corners that rays and smoothness cut.
constexpr Spread kSpread{.angle = 0.3, .pull = 40};
constexpr float kVoidOdds = 10;

// In radii of `shape`: the final rays run past the likely outline, the click, and the marks that
// lie within the fan.
double reach_factor(const Prediction& outline, const Rays& rays, const Ellipsoid& shape,
                    const Seed& seed) {
  double factor = shape.radii_to(seed.line[0]);
  const Mat to_unit = shape.to_unit(), axes = to_unit * outline.fan.axes;
  const Vec centre = to_unit * (outline.fan.centre - shape.centre);
  for (int ray = 0; ray < rays.size(); ++ray) {
    const Vec tip = centre + axes * rays[ray] * outline.rays[ray][Prediction::kMedian + 1];
    factor = std::max(factor, norm(tip));
  }
  for (const Mark& mark : seed.marks) {
    const double needed = shape.radii_to(mark.point);
    if (mark.kind != Mark::Kind::kOutside && needed < kSight / kRoom)
      factor = std::max(factor, needed);
  }
  return std::min(kRoom * factor, kSight);
}

}  // namespace

void NetworkWorker::price(const Job& job, int surface, const Prediction& outline,
                          const Lattice& lattice, float weight) {
  const int steps = lattice.steps();
  const auto nodes = static_cast<std::size_t>(lattice.columns()) * steps;
  const std::span costs(&costs_[surface * nodes], nodes);
  outline.price(*settings_.fan_rays, lattice, weight, costs.data());
  if (const Seed own = seed_of(job.seed, surface); !own.marks.empty()) {
    Heights likely(lattice.columns());
    for (std::size_t node = 0; node < nodes; ++node) likely[node / steps] += costs[node] < 0;
    spread_marks(lattice, own.marks, likely, kSpread, costs.data());
  }
  for (float& cost : costs) cost -= weight * kInsideOdds;
  if (!outline.has_voids) return;

  // The network draws outlines a little past the end of the data, as it should at the image's
  // border.
  reader_.read(job.image, settings_.targets[surface].mix, *settings_.fan_rays, outline.fan,
               kUnlimited);
  for (int c = 0; c < lattice.columns(); ++c) {
    for (int step = steps - 1; step > 0 && reader_.is_void(lattice.point(c, step + 0.5)); --step) {
      costs[c * steps + step] += kVoidOdds * weight;
    }
  }
}

Body NetworkWorker::finish(const Job& job, const Sketch& sketch) {
  const int surfaces = settings_.surfaces, steps = settings_.steps;
  std::vector<Prediction> outlines;
  for (int surface = 0; surface < surfaces; ++surface) {
    const Seed seed = seed_of(job.seed, surface);
    outlines.push_back(sketch.outlines[surface]
                           ? *sketch.outlines[surface]
                           : predict({job.image, seed, job.rivals, job.monitor}, surface,
                                     Fan::through(sketch.surfaces[surface][0])));
  }

  // Both surfaces share their columns, which start in the middle of the inner one.
  Ellipsoid shape = sketch.surfaces[0][0];
  shape.centre = sketch.surfaces[surfaces - 1][0].centre;
  double factor = 0;
  for (const Prediction& outline : outlines)
    factor = std::max(factor, reach_factor(outline, *settings_.fan_rays, shape, job.seed));
  std::vector<Ellipsoid> reach{shape.scaled(factor, settings_.max_radius)};
  const bool walls = has_wall_limits(settings_);
  if (walls) {
    reach[0] = reach[0].reshaped([&](double axis) { return axis + settings_.min_wall; });
    make_steps_equal(settings_, reach);
  }
  Body body(Lattice(settings_.rays, reach, steps), job.seed.line);
  body.confidence = 1;
  for (const Prediction& outline : outlines) {
    body.support = std::min(body.support, outline.support());
    body.confidence = std::min(*body.confidence, outline.confidence());
  }

  Graph& graph = body.graph;
  graph.surfaces = surfaces;
  const double slope = factor / steps / settings_.rays->angle();  // Of one step between rays.
  graph.jump = settings_.max_jump > 0 ? std::min(settings_.max_jump, steps)
                                      : ceil_within(kSteepest / slope, 1, steps);
  set_walls(graph, body.lattice, settings_, walls);
  set_limits(graph, body.lattice, job.seed, job.rivals.masks, job.image.grid);
  pin_marks(body, job.seed);

  // Where two objects claim a voxel, the one that the network doubts gives way.
  const auto say = [&](int surface) { return kLeastSay + outlines[surface].confidence(); };
  costs_.resize(static_cast<std::size_t>(surfaces) * body.lattice.columns() * steps);
  for (int surface = 0; surface < surfaces; ++surface) {
    price(job, surface, outlines[surface], body.lattice,
          static_cast<float>(say(surface) * factor / steps));
  }
  const double smoothness = job.seed.smoothness >= 0 ? job.seed.smoothness : settings_.smoothness;
  graph.set_costs(costs_, say(0) * kSmoothness * smoothness * slope / graph.edges_crossed());
  return body;
}

}  // namespace pqpbo::columns
