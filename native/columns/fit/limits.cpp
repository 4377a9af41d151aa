#include "columns/fit/limits.hpp"

#include "detail/rank.hpp"

namespace pqpbo::columns {
namespace {

constexpr double kCarriedFar = 0.3;     // The share of a correction that carries over twice as far.
constexpr double kClearance = 0.6;      // In steps: how far inside or outside a mark is aimed.
constexpr double kLongestSpread = 0.5;  // In radii: the rest of a correction stays at its mark.
constexpr double kSlack = 0.15;         // For marks that disagree: more spreads less of each.
constexpr int kSweeps = 30;
constexpr double kMarkedShare = 0.45;  // Of a mark's distance from the click: the least radius.

// The columns around a point, and the height at which the surface passes through it.
struct Place {
  std::array<int, 3> columns;
  Vec shares;
  double height;
  Vec direction;

  // In steps: how far outside of a surface the point lies.
  double beyond(const Heights& heights) const {
    double steps = height;
    for (int k = 0; k < 3; ++k) steps -= shares[k] * heights[columns[k]];
    return steps;
  }
};

Place place(const Lattice& lattice, Vec point, bool inner = false) {
  int station = 0;
  for (int k = 1; k < lattice.stations(); ++k) {
    if (norm(point - lattice.origin(k)) < norm(point - lattice.origin(station))) station = k;
  }
  // Where slices lean, that of the nearest station need not hold the point.
  const auto ahead = [&](int k) {
    return dot(point - lattice.origin(k), transposed(lattice.reach(k).basis)[0]);
  };
  const int last = lattice.stations() - 1;
  while (station < last && ahead(station) + ahead(station + 1) > 0) ++station;
  while (station > 0 && ahead(station) + ahead(station - 1) < 0) --station;
  const Vec offset = lattice.to_steps(station) * (point - lattice.origin(station));
  const auto [face, weights] = lattice.rays().blend(offset);
  const double height = weights[0] + weights[1] + weights[2];
  Place found{lattice.rays().faces()[face], weights * (1 / std::max(height, 1e-9)), height,
              unit(offset)};
  // Beyond a tube's end, no height reaches the point.
  if (last > 0 && ((station == 0 && ahead(0) < -0.5) || (station == last && ahead(last) > 0.5)))
    found.height = kUnlimited;
  for (int& column : found.columns)
    column += station * lattice.rays().size() + inner * lattice.columns();
  return found;
}

// Narrows the limits of some columns, unless no surface could then keep them.
void try_limit(Graph& graph, const std::array<int, 3>& columns, int least, int most) {
  Heights floor = graph.floor, ceiling = graph.ceiling;
  for (const int c : columns) {
    floor[c] = std::max(floor[c], static_cast<Height>(least));
    ceiling[c] = std::min(ceiling[c], static_cast<Height>(most));
  }
  graph.raise_to_feasible(floor);
  if (!std::ranges::equal(floor, ceiling, std::less_equal{})) return;
  graph.lower_to_feasible(ceiling);
  graph.floor = std::move(floor);
  graph.ceiling = std::move(ceiling);
}

void limit_at(Graph& graph, const Place& at, Mark::Kind kind) {
  const int steps = graph.steps;
  const int below = floor_within(at.height - 1e-6, 0, steps + 1);
  const int above = ceil_within(at.height + 1e-6, 0, steps + 1);
  if (kind == Mark::Kind::kInside) try_limit(graph, at.columns, above, steps);
  if (kind == Mark::Kind::kOutside) try_limit(graph, at.columns, 0, below);
  if (kind == Mark::Kind::kBoundary) try_limit(graph, at.columns, below, above);
}

void avoid(Graph& graph, const Lattice& lattice, const std::vector<const Mask*>& masks,
           const Grid& grid) {
  for (int c = 0; c < lattice.columns(); ++c) {
    for (int step = graph.floor[c]; step < graph.ceiling[c]; ++step) {
      const Index voxel = grid.nearest(lattice.point(c, step + 0.5));
      if (std::ranges::any_of(masks, [&](const Mask* mask) { return mask->holds(voxel); })) {
        graph.ceiling[c] = static_cast<Height>(step);
      }
    }
  }
  graph.lower_to_feasible(graph.ceiling);
}

}  // namespace

void make_steps_equal(const SceneSettings& settings, std::vector<Ellipsoid>& reaches) {
  double radius = 1.5 * settings.min_wall;
  for (const Ellipsoid& each : reaches) radius = std::max(radius, each.longest());
  radius = std::min(radius, settings.max_radius);
  const double wall = settings.min_wall / radius * settings.steps;
  if (wall >= 1) {
    const double longer = radius * wall / std::floor(wall);
    radius = longer <= settings.max_radius ? longer : radius * wall / std::ceil(wall);
  }
  for (Ellipsoid& each : reaches) each = each.ball(radius);
}

bool has_wall_limits(const SceneSettings& settings) {
  return settings.surfaces == 2 && (settings.min_wall > 0 || settings.max_wall < kUnlimited);
}

void set_walls(Graph& graph, const Lattice& lattice, const SceneSettings& settings, bool limited) {
  if (graph.surfaces == 1) return;
  const int steps = lattice.steps();
  const double step = lattice.reach(0).radius() / steps;
  graph.min_wall = limited ? ceil_within(settings.min_wall / step - 1e-6, 0, steps - 1) : 1;
  graph.max_wall =
      limited ? floor_within(settings.max_wall / step + 1e-6, graph.min_wall, steps) : steps;
}

void set_limits(Graph& graph, const Lattice& lattice, const Seed& seed,
                const std::vector<const Mask*>& masks, const Grid& grid) {
  const int steps = graph.steps, count = lattice.columns();
  graph.floor.assign(count * graph.surfaces, 1);
  graph.ceiling.assign(count * graph.surfaces, static_cast<Height>(steps));
  if (graph.surfaces == 2) {
    std::fill_n(graph.floor.begin(), count, static_cast<Height>(1 + graph.min_wall));
    std::fill_n(graph.ceiling.begin() + count, count, static_cast<Height>(steps - graph.min_wall));
  }
  if (seed.line.size() == 1) {
    const Place click = place(lattice, seed.line[0], graph.surfaces == 2);
    try_limit(graph, click.columns, ceil_within(click.height, 1, steps), steps);
  }
  if (!masks.empty()) avoid(graph, lattice, masks, grid);
  for (auto mark = seed.marks.rbegin(); mark != seed.marks.rend(); ++mark) {
    if (mark->inner && graph.surfaces == 1) continue;
    limit_at(graph, place(lattice, mark->point, mark->inner), mark->kind);
  }
}

void limit_next_stations(Graph& graph, const Lattice& lattice, const Seed& seed) {
  const int rays = lattice.rays().size();
  for (auto mark = seed.marks.rbegin(); mark != seed.marks.rend(); ++mark) {
    if (mark->inner && graph.surfaces == 1) continue;
    Place at = place(lattice, mark->point, mark->inner);
    const int station = at.columns[0] % lattice.columns() / rays;
    const int step = lattice.along(station, mark->point) < 0 ? -1 : 1;
    if (station + step < 0 || station + step >= lattice.stations()) continue;
    for (int& column : at.columns) column += step * rays;
    limit_at(graph, at, mark->kind);
  }
}

void pin_marks(Body& body, const Seed& seed) {
  for (const Mark& mark : seed.marks) {
    const bool held = mark.kind == Mark::Kind::kInside && !mark.inner &&
                      keeps(body.lattice, body.graph.floor, mark);
    if (held && body.lattice.stations() == 1) body.pins.push_back(mark.point);
  }
}

double marked_radius(const Seed& seed) {
  std::vector<double> distances;
  for (const Mark& mark : seed.marks) {
    if (mark.kind != Mark::Kind::kOutside && !mark.inner)
      distances.push_back(norm(mark.point - seed.line[0]));
  }
  return distances.empty() || seed.line.size() > 1 ? 0 : kMarkedShare * ranked(distances, 0.49);
}

bool keeps(const Lattice& lattice, const Heights& heights, const Mark& mark) {
  if (mark.inner && std::ssize(heights) == lattice.columns()) return true;
  const Place at = place(lattice, mark.point, mark.inner);
  const double beyond = at.beyond(heights);
  if (mark.kind == Mark::Kind::kBoundary) return std::abs(beyond) <= 1.001;
  return (beyond <= 0) == (mark.kind == Mark::Kind::kInside);
}

// The correction is a Gaussian process over directions, and along a tube, that fits the marks.
void spread_marks(const Lattice& lattice, const std::vector<Mark>& marks, const Heights& heights,
                  Spread spread, float* costs) {
  const int rays = lattice.rays().size();
  struct Pull {
    Vec direction, origin;
    double move, weight = 0;
  };
  std::vector<Pull> pulls;
  for (const Mark& mark : marks) {
    const Place at = place(lattice, mark.point);
    if (mark.inner || at.height == kUnlimited) continue;
    double move = at.beyond(heights);
    if (mark.kind == Mark::Kind::kInside && (move += kClearance) <= 0) continue;
    if (mark.kind == Mark::Kind::kOutside && (move -= kClearance) >= 0) continue;
    const double most = kLongestSpread * (at.height - at.beyond(heights));
    move = std::clamp(move, -most, most);
    pulls.push_back({at.direction, lattice.origin(at.columns[0] / rays), move});
  }
  const double radius = lattice.reach(0).radius();
  const auto likeness = [&](const Pull& pull, Vec direction, Vec origin) {
    const double apart =
        std::hypot(norm(pull.direction - direction), norm(pull.origin - origin) / radius);
    const double near = std::exp(-0.5 * apart * apart / (spread.angle * spread.angle));
    return std::lerp(near, std::pow(near, 0.2), kCarriedFar);
  };
  for (int sweep = 0; sweep < kSweeps; ++sweep) {
    for (Pull& pull : pulls) {
      double left = pull.move - kSlack * pull.weight;
      for (const Pull& other : pulls) {
        left -= other.weight * likeness(other, pull.direction, pull.origin);
      }
      pull.weight += left / (1 + kSlack);
    }
  }
  for (int c = 0; c < lattice.columns() && !pulls.empty(); ++c) {
    double target = heights[c], trust = 0;
    for (const Pull& pull : pulls) {
      const double like = likeness(pull, lattice.rays()[c % rays], lattice.origin(c / rays));
      target += pull.weight * like;
      trust = std::max(trust, like);
    }
    const double steps = lattice.steps();
    for (int step = 0; step < lattice.steps(); ++step) {
      const double stray = std::clamp(8 * (step + 0.5 - target) / steps, -1.0, 1.0);
      costs[c * lattice.steps() + step] += static_cast<float>(spread.pull * trust * stray / steps);
    }
  }
}

}  // namespace pqpbo::columns
