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

}  // namespace

double reach_factor(const Prediction& outline, const Ellipsoid& shape, const Seed& seed) {
  const Rays& rays = *outline.directions;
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

std::vector<Ellipsoid> reaches_of(const SceneSettings& settings, std::vector<Ellipsoid> shapes,
                                  double factor) {
  for (Ellipsoid& each : shapes) each = each.scaled(factor, settings.max_radius);
  if (!has_wall_limits(settings)) return shapes;
  for (Ellipsoid& each : shapes)
    each = each.reshaped([&](double axis) { return axis + settings.min_wall; });
  make_steps_equal(settings, shapes);
  return shapes;
}

void set_graph(Body& body, const SceneSettings& settings, const Job& job,
               const std::vector<Verdict>& verdicts, double factor, std::vector<float>& costs,
               const Price& price) {
  body.confidence = 1;
  for (const Verdict& verdict : verdicts) {
    body.support = std::min(body.support, verdict.support);
    body.confidence = std::min(*body.confidence, verdict.confidence);
  }

  const Lattice& lattice = body.lattice;
  const int steps = settings.steps;
  Graph& graph = body.graph;
  graph.surfaces = settings.surfaces;
  const double slope = factor / steps / settings.rays->angle();  // Of one step between rays.
  graph.jump = settings.max_jump > 0 ? std::min(settings.max_jump, steps)
                                     : ceil_within(kSteepest / slope, 1, steps);
  set_walls(graph, lattice, settings, has_wall_limits(settings));
  set_limits(graph, lattice, job.seed, job.rivals.masks, job.image.grid);
  limit_next_stations(graph, lattice, job.seed);
  pin_marks(body, job.seed);

  // Where two objects claim a voxel, the one that the network doubts gives way.
  const auto say = [&](int surface) { return kLeastSay + verdicts[surface].confidence; };
  const auto nodes = static_cast<std::size_t>(lattice.columns()) * steps;
  costs.resize(graph.surfaces * nodes);
  for (int surface = 0; surface < graph.surfaces; ++surface) {
    const std::span own(&costs[surface * nodes], nodes);
    const auto weight = static_cast<float>(say(surface) * factor / steps);
    price(surface, weight, own);
    if (const Seed seed = NetworkWorker::seed_of(job.seed, surface); !seed.marks.empty()) {
      Heights likely(lattice.columns());
      for (std::size_t node = 0; node < nodes; ++node) likely[node / steps] += own[node] < 0;
      spread_marks(lattice, seed.marks, likely, kSpread, own.data());
    }
    if (lattice.stations() > 1) continue;  // The mean of many sections has no corners.
    for (float& cost : own) cost -= weight * kInsideOdds;
  }
  const double smoothness = job.seed.smoothness >= 0 ? job.seed.smoothness : settings.smoothness;
  graph.set_costs(costs, say(0) * kSmoothness * smoothness * slope / graph.edges_crossed());
}

void NetworkWorker::price_voids(const Job& job, int surface, const Prediction& outline,
                                const Lattice& lattice, float weight, std::span<float> costs) {
  const int steps = lattice.steps();
  // The network draws outlines a little past the end of the data, as it should at the image's
  // border.
  reader_.read(job.image, settings_.targets[surface].mix, *outline.directions, outline.fan,
               kUnlimited);
  for (int c = 0; c < lattice.columns(); ++c) {
    for (int step = steps - 1; step > 0 && reader_.is_void(lattice.point(c, step + 0.5)); --step) {
      costs[c * steps + step] += kVoidOdds * weight;
    }
  }
}

Body NetworkWorker::finish(const Job& job, const Sketch& sketch) {
  const int surfaces = settings_.surfaces;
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
    factor = std::max(factor, reach_factor(outline, shape, job.seed));
  Body body(Lattice(settings_.rays, reaches_of(settings_, {shape}, factor), settings_.steps),
            job.seed.line);
  std::vector<Verdict> verdicts;
  for (const Prediction& each : outlines) verdicts.push_back({each.confidence(), each.support()});
  set_graph(body, settings_, job, verdicts, factor, costs_,
            [&](int surface, float weight, std::span<float> costs) {
              const Prediction& outline = outlines[surface];
              outline.price(body.lattice, weight, costs.data());
              if (outline.has_voids)
                price_voids(job, surface, outline, body.lattice, weight, costs);
            });
  return body;
}

}  // namespace pqpbo::columns
