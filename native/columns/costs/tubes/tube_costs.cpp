#include "columns/costs/tubes/tube_costs.hpp"

#include <stdexcept>
#include <utility>

#include "columns/costs/tubes/edges.hpp"
#include "columns/costs/tubes/section.hpp"
#include "columns/fit/limits.hpp"
#include "columns/fit/refit.hpp"
#include "detail/rank.hpp"

namespace pqpbo::columns {
namespace {

// Keys are so many stations apart, in the first round and in the last. Fewer average out more
// noise, more slowly.
constexpr int kRoughStride = 4, kStride = 2;
constexpr double kSay = 2;  // In keys: how far one counts. More is steadier, and blurs swellings.
constexpr double kFirstWall = 0.5;  // In inner radii: where the outer surface is first sought.
// In radii. The first round sees no other tube, and would move two that touch to one middle.
constexpr double kMostShift = 0.05;
constexpr double kRivalReach = 2.2;  // In radii.
constexpr double kRoom = 1.05;       // Rays run so much further than those of a blob would.
constexpr double kUsualReach = 0.9;  // The share of the keys whose outlines the rays must pass.

std::vector<int> keys_of(const Sketch& sketch, int stride) {
  const auto last = std::ssize(sketch.surfaces[0]) - 1, gaps = (last + stride - 1) / stride;
  std::vector<int> keys{0};
  for (int k = 1; k <= gaps; ++k) keys.push_back(static_cast<int>(k * last / gaps));
  return keys;
}

// Calls visit(key, share) for the keys that have a say at a station. The shares add up to 1.
template <class Visit>
void blend(const std::vector<int>& keys, const std::vector<double>& weights, int station,
           double width, Visit&& visit) {
  const auto first = std::ranges::upper_bound(keys, station - width) - keys.begin();
  const auto end = std::ranges::lower_bound(keys, station + width) - keys.begin();
  const auto say = [&](auto k) { return weights[k] * (width - std::abs(keys[k] - station)); };
  double total = 0;
  for (auto k = first; k < end; ++k) total += say(k);
  for (auto k = first; k < end; ++k) visit(k, say(k) / total);
}

Vec ahead_at(const Seed& seed, int station) { return unit(transposed(seed.sections[station])[0]); }

bool is_within(const Grid& grid, Vec point) { return grid.exit(point, {}) > 0; }

// The same cross-section, whose slice of the tube is sheared to run along `ahead`.
Ellipsoid leaning(Ellipsoid section, Vec ahead) {
  const Vec lean = transposed(section.basis) * ahead;
  for (int axis = 1; axis < 3; ++axis) section.shape[axis][0] = lean[axis] / std::max(lean[0], 0.2);
  return section;
}

// One key of one surface. All of it lies in the flat image of the key's section.
struct Reading {
  Prediction outline;
  Seed seed;
  Ellipsoid shape;   // Through which the network looked.
  Ellipsoid fitted;  // To what it saw.
  double weight;     // Of its say among the keys.
};

class TubeWorker : public CostModel::Worker {
 public:
  explicit TubeWorker(const NetworkSettings& settings) : settings_(settings), network_(settings) {}

  Sketch improve(const Job& job, const Sketch& sketch, int round) override;
  Body finish(const Job& job, const Sketch& sketch) override;

 private:
  using Readings = std::array<std::vector<Reading>, 2>;  // [surface][key]

  Readings read(const Job& job, const Sketch& sketch, const std::vector<int>& keys);
  void price(const std::vector<Reading>& readings, const std::vector<int>& keys,
             const std::vector<Ellipsoid>& surface, const std::vector<Ellipsoid>& reach,
             float weight, float* costs);

  const NetworkSettings& settings_;
  NetworkWorker network_;
  std::vector<float> costs_, key_costs_;
};

std::vector<double> weights_of(const std::vector<Reading>& readings) {
  std::vector<double> weights;
  for (const Reading& each : readings) weights.push_back(each.weight);
  return weights;
}

TubeWorker::Readings TubeWorker::read(const Job& job, const Sketch& sketch,
                                      const std::vector<int>& keys) {
  Readings readings;
  for (std::size_t key = 0; key < keys.size(); ++key) {
    job.monitor.check();
    const int station = keys[key];
    const Ellipsoid& outer = sketch.surfaces[0][station];
    const Vec middle = sketch.surfaces[settings_.surfaces - 1][station].centre;
    const Vec ahead = ahead_at(job.seed, station);
    Section section(job.image, settings_, outer, ahead, 2 * kSight * outer.longest());
    std::vector<Ellipsoid> clicks;
    if (key < job.rivals.near.size()) {
      for (const Ellipsoid* other : job.rivals.near[key])
        clicks.push_back(section.flattened(*other));
    }
    Rivals rivals{{{}}, {}};
    for (const Ellipsoid& click : clicks) rivals.near[0].push_back(&click);
    for (int surface = 0; surface < settings_.surfaces; ++surface) {
      Seed seed = NetworkWorker::seed_of(job.seed, surface);
      seed.line = {section.flattened(middle)};
      std::erase_if(seed.marks, [&](const Mark& mark) {
        return std::abs(dot(mark.point - middle, ahead)) > outer.radius() ||
               outer.radii_to(mark.point) > kSight;
      });
      for (Mark& mark : seed.marks) mark.point = section.flattened(mark.point);
      const Job flat{section.image(), seed, rivals, job.monitor};
      const Ellipsoid shape = section.flattened(sketch.surfaces[surface][station]);
      Prediction outline = network_.predict(flat, surface, Fan::through(shape));
      // People draw the walls of a sheath beside the steepest slopes, as the network does.
      if (settings_.surfaces == 1)
        snap_to_edges(outline, section.image(), settings_.targets[surface].mix);
      const Ellipsoid fitted = network_.refit(flat, outline);
      const double sure = is_within(job.image.grid, middle) ? outline.confidence() + 0.05 : 1e-3;
      readings[surface].push_back(
          {std::move(outline), std::move(seed), shape, fitted, sure * sure});
    }
  }
  return readings;
}

Sketch TubeWorker::improve(const Job& job, const Sketch& sketch, int round) {
  if (round > 0) return sketch;
  Sketch next = sketch;
  if (settings_.surfaces == 2) {
    next.surfaces[1] = next.surfaces[0];
    for (Ellipsoid& each : next.surfaces[0]) {
      const double wall = kFirstWall * each.radius();
      each = each.reshaped([&](double axis) { return axis + wall; });
    }
  }
  const std::vector<int> keys = keys_of(sketch, kRoughStride);
  const Readings readings = read(job, next, keys);
  for (int surface = 0; surface < settings_.surfaces; ++surface) {
    const std::vector<double> weights = weights_of(readings[surface]);
    int station = 0;
    // Only the corrections are averaged, so bends stay as sharp as they were followed.
    for (Ellipsoid& each : next.surfaces[surface]) {
      blend(keys, weights, station++, kSay * kRoughStride, [&](auto key, double share) {
        const Reading& at = readings[surface][key];
        const Vec shift = at.fitted.centre - at.shape.centre;
        const double trust = std::min(1.0, kMostShift * at.shape.radius() / (norm(shift) + 1e-9));
        each.centre = each.centre + each.basis * shift * (share * trust);
        each.shape = each.shape + (at.fitted.shape + at.shape.shape * -1) * share;
      });
      each = each.reshaped([](double axis) { return std::max(axis, 0.9); });
    }
  }
  return next;
}

void TubeWorker::price(const std::vector<Reading>& readings, const std::vector<int>& keys,
                       const std::vector<Ellipsoid>& surface, const std::vector<Ellipsoid>& reach,
                       float weight, float* costs) {
  const auto nodes = static_cast<std::size_t>(settings_.rays->size()) * settings_.steps;
  key_costs_.resize(keys.size() * nodes);
  for (std::size_t key = 0; key < keys.size(); ++key) {
    const Ellipsoid& rays = reach[keys[key]];
    const Vec offset = transposed(rays.basis) * (rays.centre - surface[keys[key]].centre);
    const Ellipsoid flat{readings[key].shape.centre + offset, identity(), rays.shape, true};
    readings[key].outline.price(Lattice(settings_.rays, {flat}, settings_.steps), weight,
                                &key_costs_[key * nodes]);
  }
  const std::vector<double> weights = weights_of(readings);
  for (int station = 0; station < std::ssize(reach); ++station, costs += nodes) {
    std::fill_n(costs, nodes, 0.0f);
    blend(keys, weights, station, kSay * kStride, [&](auto key, double share) {
      const float* from = &key_costs_[key * nodes];
      for (std::size_t k = 0; k < nodes; ++k) costs[k] += static_cast<float>(share) * from[k];
    });
  }
}

Body TubeWorker::finish(const Job& job, const Sketch& sketch) {
  const int surfaces = settings_.surfaces;
  const std::vector<int> keys = keys_of(sketch, kStride);
  const Readings readings = read(job, sketch, keys);

  // Both surfaces share their columns, which start in the middle of the inner one.
  std::vector<double> factors;
  double marked = 0;
  for (std::size_t key = 0; key < keys.size(); ++key) {
    const Reading& outer = readings[0][key];
    Ellipsoid shape = outer.shape;
    shape.centre = outer.seed.line[0];
    factors.push_back(reach_factor(outer.outline, shape, outer.seed));
    if (!outer.seed.marks.empty()) marked = std::max(marked, factors.back());
  }
  const double factor = std::max(ranked(factors, kUsualReach) * kRoom, marked);
  std::vector<Ellipsoid> reach = sketch.surfaces[0];
  for (std::size_t k = 0; k < reach.size(); ++k)
    reach[k].centre = sketch.surfaces[surfaces - 1][k].centre;
  reach = reaches_of(settings_, std::move(reach), factor);
  std::vector<Ellipsoid> sheared;
  for (int k = 0; k < std::ssize(reach); ++k)
    sheared.push_back(leaning(reach[k], ahead_at(job.seed, k)));
  Body body(Lattice(settings_.rays, sheared, settings_.steps), job.seed.line);

  std::vector<Verdict> verdicts;
  for (int surface = 0; surface < surfaces; ++surface) {
    Verdict sum{0, 0};
    float count = 1e-6f;
    for (std::size_t key = 0; key < keys.size(); ++key) {
      if (!is_within(job.image.grid, reach[keys[key]].centre)) continue;
      const Prediction& outline = readings[surface][key].outline;
      sum.confidence += outline.confidence(), sum.support += outline.support(), ++count;
    }
    verdicts.push_back({sum.confidence / count, sum.support / count});
  }
  set_graph(body, settings_, job, verdicts, factor, costs_,
            [&](int surface, float weight, std::span<float> costs) {
              price(readings[surface], keys, sketch.surfaces[surface], reach, weight, costs.data());
            });
  return body;
}

}  // namespace

std::unique_ptr<CostModel::Worker> TubeCosts::worker() const {
  return std::make_unique<TubeWorker>(settings());
}

Sketch TubeCosts::first_sketch(const Grid& grid, const Seed& seed) const {
  if (seed.sections.empty()) {
    if (!seed.mask) throw std::invalid_argument("a tube needs its cross-sections");
    return sections_.first_sketch(grid, seed);
  }
  Sketch sketch;
  Vec side;
  for (std::size_t k = 0; k < seed.line.size(); ++k) {
    sketch.surfaces[0].push_back(section_of(seed.line[k], seed.sections[k], side));
    side = transposed(sketch.surfaces[0].back().basis)[1];
  }
  return sketch;
}

std::vector<Box> TubeCosts::sight(const Seed&, const Sketch& sketch, int round) const {
  std::vector<Box> boxes;
  if (round + 1 < kRounds) return boxes;
  const std::vector<Ellipsoid> reach = reaches_of(settings(), sketch.surfaces[0], kSight);
  int before = 0;
  for (const int station : keys_of(sketch, kStride)) {
    boxes.push_back(reach[station].box());
    // So that no mask lies unseen between two keys.
    boxes.back().include(reach[std::exchange(before, station)].centre);
  }
  return boxes;
}

void TubeCosts::keep_close(Rivals& rivals, const Sketch& sketch, int) const {
  const std::vector<int> keys = keys_of(sketch, kStride);
  for (std::size_t key = 0; key < rivals.near.size(); ++key) {
    const Ellipsoid& own = sketch.surfaces[0][keys[key]];
    std::erase_if(rivals.near[key], [&](const Ellipsoid* other) {
      const double apart = own.radii_to(other->centre);
      const double beyond = dot(other->centre - own.centre, transposed(own.basis)[0]);
      return apart > kRivalReach || std::abs(beyond) > own.radius() + other->radius();
    });
  }
}

}  // namespace pqpbo::columns
