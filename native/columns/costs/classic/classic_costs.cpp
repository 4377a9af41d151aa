#include "columns/costs/classic/classic_costs.hpp"

#include "columns/costs/classic/correction.hpp"
#include "columns/costs/classic/pricer.hpp"
#include "columns/costs/classic/probe.hpp"
#include "columns/fit/limits.hpp"
#include "columns/fit/refit.hpp"
#include "columns/solve/block_solver.hpp"
#include "detail/rank.hpp"

namespace pqpbo::columns {
namespace {

constexpr Spread kSpread{.angle = 0.38, .pull = 20};
// How far rays run, in radii. Further recovers from a worse sketch, and is slower and coarser.
constexpr double kRoughReach = 2.0, kReach = 1.6;
constexpr double kMargin = 1;  // In voxels, on top: small objects need ground around them too.
constexpr int kRoughSteps = 20;
constexpr double kSizeRange = 4;    // The probe tries radii this many times the typical, or less.
constexpr int kProbedStations = 7;  // Of a tube.
constexpr double kFurthestMark = 1.7;   // Rays grow by at most this to reach a mark.
constexpr std::size_t kClicksSeen = 6;  // By the probe.
constexpr double kClose = 1.2;  // Sketches are neighbours if they would touch when so much larger.

Ellipsoid grown(const Ellipsoid& ellipsoid, double factor, double margin, double most) {
  return ellipsoid.reshaped([&](double axis) { return std::min(axis * factor + margin, most); });
}

// Rays start in the middle of the innermost surface, and run past the outer one and any marks.
std::vector<Ellipsoid> reach(const ClassicSettings& settings, const Seed& seed,
                             const Sketch& sketch, double factor) {
  std::vector<Ellipsoid> reaches;
  for (std::size_t k = 0; k < seed.line.size(); ++k) {
    Ellipsoid outer = sketch.surfaces[0][k];
    const Vec centre = sketch.surfaces[settings.surfaces - 1][k].centre;
    const double margin = kMargin + norm(centre - outer.centre);
    outer.centre = centre;
    outer = grown(outer, factor, margin, settings.max_radius);
    double needed = 1;
    for (const Mark& mark : seed.marks) {
      const double ahead = dot(mark.point - centre, transposed(outer.basis)[0]);
      if (mark.kind == Mark::Kind::kOutside || (outer.flat && std::abs(ahead) > outer.radius()))
        continue;
      const double wanted = 1.15 * norm(outer.to_unit() * (mark.point - centre));
      if (wanted < kFurthestMark) needed = std::max(needed, wanted);
    }
    reaches.push_back(grown(outer, needed, 0, settings.max_radius));
  }
  return reaches;
}

// A sheath is equally thick all round, also where it touches another and shows no edge.
double sheath_thickness(const Lattice& lattice, const Heights& heights, int station) {
  std::vector<double> walls;
  for (int ray = 0, c = station * lattice.rays().size(); ray < lattice.rays().size(); ++ray, ++c) {
    walls.push_back((heights[c] - heights[c + lattice.columns()]) *
                    norm(lattice.stride(station, ray)));
  }
  return ranked(walls, 0.5);
}

// Keeps a sketch true to what the user gave.
void settle(Sketch& sketch, const ClassicSettings& settings, const Seed& seed) {
  for (std::size_t k = 0; k < seed.line.size(); ++k) {
    Ellipsoid& outer = sketch.surfaces[0][k];
    if (seed.radius > 0) outer = grown(outer, seed.radius / outer.radius(), 0, kUnlimited);
    outer =
        grown(outer, std::max(marked_radius(seed) / outer.radius(), 1.0), 0, settings.max_radius);
    Ellipsoid& innermost = sketch.surfaces[settings.surfaces - 1][k];
    if (settings.surfaces == 2) {
      innermost =
          grown(innermost, std::min(outer.radius() / innermost.radius(), 1.0), 0, kUnlimited);
    }
    keep_near(innermost, seed.line[k], settings.parameters(0).click_depth);
    if (settings.surfaces == 2)
      keep_near(outer, innermost.centre, settings.parameters(0).click_depth);
  }
}

// Whether a round leaves every sketch as it is.
bool is_idle(const ClassicSettings& settings, int round) {
  return round + 1 < kRounds && static_cast<float>(round) > settings.parameters(0).rough_rounds;
}

class ClassicWorker : public CostModel::Worker {
 public:
  explicit ClassicWorker(const ClassicSettings& settings) : settings_(settings) {}

  Sketch improve(const Job& job, const Sketch& sketch, int round) override {
    if (is_idle(settings_, round)) return sketch;
    return round == 0 ? probe(job, sketch) : roughen(job, sketch, round > 1);
  }

  Body finish(const Job& job, const Sketch& sketch) override {
    return build(job, sketch, {settings_.rays, settings_.steps, kReach, true, true});
  }

 private:
  struct Pass {
    std::shared_ptr<const Rays> rays;
    int steps;
    double reach;
    bool fitted;  // Whether the sketch is more than the probe's ball.
    bool last;
  };

  Sketch probe(const Job& job, const Sketch& clicks);
  Sketch roughen(const Job& job, const Sketch& sketch, bool fitted);
  Body build(const Job& job, const Sketch& sketch, const Pass& pass);
  void correct(const Job& job, Body& body, double weight);

  const ClassicSettings& settings_;
  Probe probe_;
  std::array<Evidence, 2> evidence_;
  Corrector corrector_;
  Pricer pricer_;
  BlockSolver solver_;
  std::vector<float> costs_;
};

Sketch ClassicWorker::probe(const Job& job, const Sketch& clicks) {
  const ClassicSettings& settings = settings_;
  const int stations = static_cast<int>(job.seed.line.size());
  const int probes = std::min(stations, kProbedStations);
  const double most = std::min(largest_radius(job.image.grid), settings.max_radius);
  const double whole = job.seed.radius > 0 ? job.seed.radius : settings.radius;
  const double range = job.seed.radius > 0 && settings.surfaces == 1 ? 1.3 : kSizeRange;
  Sketch sketch;
  double hollow = 0;
  for (int surface = settings.surfaces - 1; surface >= 0; --surface) {
    std::vector<Ellipsoid>& found = sketch.surfaces[surface] = clicks.surfaces[0];
    if (surface == 0 && hollow > 0) found = sketch.surfaces[1];
    const double typical = hollow > 0 ? hollow / kInnerShare : whole * (surface ? kInnerShare : 1);
    std::vector<double> radii{typical};
    if (settings.appearances[surface].look != Look::kSheath) {
      radii.clear();
      for (int k = 0; k < probes; ++k) {
        const int station = (2 * k + 1) * stations / (2 * probes);
        const double least =
            std::min(std::max({typical / range, 1.3 * hollow, kLeastRadius}), most);
        const Search search{found[station], least,         std::clamp(typical * range, least, most),
                            typical,        1.15 * hollow, job.rivals.near[station]};
        const Finding finding = probe_.find(job.image, settings.appearances[surface],
                                            settings.probe_rays, search, false, job.monitor)[0];
        radii.push_back(finding.radius);
        if (hollow == 0) sketch.noise += finding.noise / static_cast<float>(probes);
        if (stations == 1) found[0].centre = finding.centre;
      }
    }
    hollow = ranked(radii, 0.5);
    for (Ellipsoid& each : found) each = each.ball(hollow);
  }
  settle(sketch, settings, job.seed);
  return sketch;
}

Body ClassicWorker::build(const Job& job, const Sketch& sketch, const Pass& pass) {
  const ClassicSettings& settings = settings_;
  std::vector<Ellipsoid> reaches = reach(settings, job.seed, sketch, pass.reach);
  const bool walls = pass.last && has_wall_limits(settings);
  if (walls) make_steps_equal(settings, reaches);
  Body body(Lattice(pass.rays, reaches, pass.steps), job.seed.line);
  const Lattice& lattice = body.lattice;

  Graph& graph = body.graph;
  graph.surfaces = settings.surfaces;
  const double slope = pass.reach / pass.steps / pass.rays->angle();  // Of one step between rays.
  graph.jump = pass.last && settings.max_jump > 0
                   ? std::min(settings.max_jump, pass.steps)
                   : ceil_within(settings.parameters(0).steepest / slope - 0.25, 1, pass.steps);
  set_walls(graph, lattice, settings, walls);
  set_limits(graph, lattice, {job.seed.line, 0, 0, {}, {}}, job.rivals.masks, job.image.grid);

  const std::size_t nodes = static_cast<std::size_t>(lattice.columns()) * pass.steps;
  costs_.resize(nodes * graph.surfaces + padded(1));
  for (int surface = 0; surface < graph.surfaces; ++surface) {
    const CostParameters& tuned = settings.parameters(surface);
    evidence_[surface].gather(job.image, settings, surface, lattice, sketch, job.rivals,
                              pass.last           ? 1
                              : pass.rays->flat() ? 2
                                                  : 4,
                              job.monitor);
    pricer_.price(
        evidence_[surface], tuned,
        (pass.fitted ? tuned.prior : tuned.rough_prior) + tuned.noise_prior * sketch.noise,
        &costs_[nodes * surface]);
    body.support = std::min(body.support, evidence_[surface].support());
  }
  const double smoothness = job.seed.smoothness >= 0 ? job.seed.smoothness : settings.smoothness;
  const double weight =
      (settings.parameters(0).smoothness + settings.parameters(0).noise_smoothness * sketch.noise) *
      smoothness * slope / graph.edges_crossed();
  graph.set_costs(costs_, weight);
  if (pass.last) correct(job, body, weight);
  if (!job.seed.marks.empty()) {
    spread_marks(lattice, job.seed.marks, solver_.solve(graph, graph.ceiling, job.monitor), kSpread,
                 costs_.data());
    set_limits(graph, lattice, job.seed, job.rivals.masks, job.image.grid);
    pin_marks(body, job.seed);
    graph.set_costs(costs_, weight);
  }
  return body;
}

void ClassicWorker::correct(const Job& job, Body& body, double weight) {
  const auto taught = [](const SurfaceAppearance& appearance) {
    return !appearance.lesson.empty();
  };
  if (std::ranges::none_of(settings_.appearances, taught)) return;
  const Heights heights = solver_.solve(body.graph, body.graph.ceiling, job.monitor);
  for (int surface = 0; surface < body.graph.surfaces; ++surface) {
    const auto first = static_cast<std::size_t>(surface) * body.lattice.columns();
    corrector_.correct(settings_, surface, body.lattice, evidence_[surface], &heights[first],
                       &costs_[first * body.graph.steps], job.monitor);
  }
  body.graph.set_costs(costs_, weight);
}

Sketch ClassicWorker::roughen(const Job& job, const Sketch& sketch, bool fitted) {
  const ClassicSettings& settings = settings_;
  const Body body =
      build(job, sketch, {settings.rough_rays, kRoughSteps, kRoughReach, fitted, false});
  const Lattice& lattice = body.lattice;
  const Heights heights = solver_.solve(body.graph, body.graph.ceiling, job.monitor);
  Sketch better;
  better.noise = evidence_[settings.surfaces - 1].noise();
  for (int surface = 0; surface < settings.surfaces; ++surface) {
    better.surfaces[surface] =
        refit(lattice, std::span(heights).subspan(surface * lattice.columns()), job.image.grid,
              settings.parameters(surface).stretch);
  }
  const CostParameters& tuned = settings.parameters(0);
  const double pull = std::min(tuned.conform + tuned.conform_weak * (1 - body.support), 1.0f);
  for (int k = 0; k < lattice.stations(); ++k) {
    const double factor = std::pow(settings.radius / better.surfaces[0][k].radius(), pull);
    for (int surface = 0; surface < settings.surfaces; ++surface) {
      better.surfaces[surface][k] = grown(better.surfaces[surface][k], factor, 0, kUnlimited);
    }
  }
  if (settings.appearances[0].look == Look::kSheath) {
    for (int k = 0; k < lattice.stations(); ++k) {
      const double thickness = sheath_thickness(lattice, heights, k);
      better.surfaces[0][k] = grown(better.surfaces[1][k], 1, thickness, kUnlimited);
    }
  }
  settle(better, settings, job.seed);
  return better;
}

}  // namespace

bool ClassicCosts::suits(int channels) const {
  const auto fits = [&](const SurfaceAppearance& each) { return std::ssize(each.mix) == channels; };
  return std::ranges::all_of(settings_.appearances, fits);
}

std::unique_ptr<CostModel::Worker> ClassicCosts::worker() const {
  return std::make_unique<ClassicWorker>(settings_);
}

Sketch ClassicCosts::first_sketch(const Grid& grid, const Seed& seed) const {
  if (seed.mask) return {{{{mask_ellipsoid(*seed.mask, grid, grid.shape[0] == 1)}, {}}}};
  return {{sections(seed.line, settings_.rays->flat()), {}}};
}

std::vector<Box> ClassicCosts::sight(const Seed& seed, const Sketch& sketch, int round) const {
  std::vector<Box> boxes;
  if (is_idle(settings_, round)) return boxes;
  if (round == 0) {
    const double radius = std::min(kSizeRange * settings_.radius, settings_.max_radius);
    for (const Ellipsoid& each : sketch.surfaces[0]) boxes.push_back(each.ball(radius).box());
    return boxes;
  }
  std::vector<Ellipsoid> reaches =
      reach(settings_, seed, sketch, round + 1 < kRounds ? kRoughReach : kReach);
  if (round + 1 == kRounds && has_wall_limits(settings_)) make_steps_equal(settings_, reaches);
  for (const Ellipsoid& each : reaches) boxes.push_back(each.box());
  return boxes;
}

void ClassicCosts::keep_close(Rivals& rivals, const Sketch& sketch, int round) const {
  for (std::size_t k = 0; k < rivals.near.size(); ++k) {
    const Ellipsoid& own = sketch.surfaces[0][k];
    std::vector<const Ellipsoid*>& near = rivals.near[k];
    const auto apart = [&](const Ellipsoid* other) { return norm(other->centre - own.centre); };
    if (round == 0 && near.size() > kClicksSeen) {
      std::ranges::stable_sort(near, {}, apart);
      near.resize(kClicksSeen);
    } else if (round > 0) {
      std::erase_if(near, [&](const Ellipsoid* other) {
        const Vec towards = unit(other->centre - own.centre);
        return apart(other) > kClose * (own.extent(towards) + other->extent(towards)) + kMargin;
      });
    }
  }
}

}  // namespace pqpbo::columns
