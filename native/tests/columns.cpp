// The column engine against brute force, against QPBO on the whole energy, and against itself.
#include <numbers>
#include <random>

#include "columns/costs/classic/classic_costs.hpp"
#include "columns/costs/network/network_costs.hpp"
#include "columns/scene.hpp"
#include "columns/solve/block_solver.hpp"
#include "columns/solve/explicit_terms.hpp"
#include "qpbo/qpbo.hpp"
#include "tests/check.hpp"

namespace {

using namespace pqpbo;
using namespace pqpbo::columns;

std::mt19937 random_bits(1);

int draw(int least, int most) {
  return least + static_cast<int>(random_bits() % (most - least + 1));
}

bool feasible(const Graph& graph, const Heights& heights) {
  Heights mended = heights;
  graph.raise_to_feasible(mended);
  return mended == heights;
}

std::int64_t least_energy(const Graph& graph) {
  Heights heights = graph.floor;
  for (std::int64_t least = graph.energy(heights);;) {
    int c = 0;
    for (; c < graph.columns() && heights[c] == graph.ceiling[c]; ++c) heights[c] = graph.floor[c];
    if (c == graph.columns()) return least;
    ++heights[c];
    if (feasible(graph, heights)) least = std::min(least, graph.energy(heights));
  }
}

void blocks_are_solved_exactly() {
  BlockSolver solver;
  for (int trial = 0; trial < 300; ++trial) {
    Graph graph;
    graph.surfaces = 1 + trial % 2;
    const int rays = graph.surfaces == 2 ? 3 : draw(3, 6);
    graph.steps = 4;
    graph.ring = trial % 4 < 2;
    graph.edges = Rays(rays).edges();
    graph.jump = draw(1, 3);
    graph.weight = draw(0, 6);
    graph.min_wall = draw(0, 1);
    graph.max_wall = draw(1, 3);
    for (int k = 0; k < rays * graph.surfaces * graph.steps; ++k) {
      graph.costs.push_back(static_cast<Cost>(draw(-9, 9)));
    }
    graph.floor.assign(rays * graph.surfaces, 1);
    graph.ceiling.assign(graph.floor.size(), 4);
    graph.ceiling[draw(0, rays - 1)] = static_cast<Height>(draw(2, 4));
    graph.raise_to_feasible(graph.floor);
    graph.lower_to_feasible(graph.ceiling);
    const Heights heights = solver.solve(graph, graph.ceiling, Monitor());
    CHECK(feasible(graph, heights));
    CHECK(graph.energy(heights) == least_energy(graph));
  }
}

// Two poles, and two rings of seven between them.
std::shared_ptr<const Rays> sphere() {
  constexpr int kRing = 7;
  std::vector<Vec> directions;
  std::vector<Face> faces;
  for (int k = 0; k < 2 * kRing; ++k) {
    const double angle = std::numbers::pi * k / kRing;
    directions.push_back(unit(vec(k % 2 ? 0.35 : -0.35, std::sin(angle), std::cos(angle))));
    faces.push_back({k, (k + 1) % (2 * kRing), (k + 2) % (2 * kRing)});
    faces.push_back({k, (k + 2) % (2 * kRing), 2 * kRing + k % 2});
  }
  directions.insert(directions.end(), {vec(-1, 0, 0), vec(1, 0, 0)});
  return std::make_shared<const Rays>(directions, faces);
}

// Costs that mostly rise along each column, of any size, as a network's do.
Graph rising_graph() {
  static const auto rays = sphere();
  Graph graph;
  graph.steps = draw(16, 90);
  graph.edges = rays->edges();
  graph.jump = draw(1, graph.steps);
  const int scale = std::array{1, 30, 900}[draw(0, 2)];
  graph.weight = draw(0, scale);
  const int middle = draw(0, graph.steps), spread = draw(0, 33);
  for (int c = 0; c < rays->size(); ++c) {
    const int crossing = middle + draw(-spread, spread), slope = draw(1, 2 * scale);
    const int noise = draw(0, 7) == 0 ? 5 * slope : 0;
    for (int step = 0; step < graph.steps; ++step) {
      const int cost = (step - crossing) * slope + draw(-noise, noise);
      graph.costs.push_back(static_cast<Cost>(std::clamp(cost, -30000, 30000)));
    }
  }
  graph.floor.assign(rays->size(), 1);
  graph.ceiling.assign(graph.floor.size(), static_cast<Height>(graph.steps));
  const int forced = draw(1, graph.steps);
  graph.floor[draw(0, 15)] = static_cast<Height>(forced);
  graph.ceiling[draw(0, 15)] = static_cast<Height>(draw(forced, graph.steps));
  graph.raise_to_feasible(graph.floor);
  graph.lower_to_feasible(graph.ceiling);
  return graph;
}

void diffusion_leaves_little_and_loses_nothing() {
  Diffusion diffusion;
  ColumnFlow flow;
  int suited = 0, open = 0, all = 0;
  for (int trial = 0; trial < 3000; ++trial) {
    const Graph graph = rising_graph();
    Heights low, high, lowest(graph.columns());
    if (!diffusion.narrow(graph, graph.signs(), graph.ceiling, low, high)) continue;
    flow.solve(graph, graph.floor, graph.ceiling, lowest, Monitor());
    CHECK(feasible(graph, low) && feasible(graph, high));
    for (int c = 0; c < graph.columns(); ++c) {
      CHECK(graph.floor[c] <= low[c] && low[c] <= lowest[c]);
      CHECK(lowest[c] <= high[c] && high[c] <= graph.ceiling[c]);
      open += high[c] - low[c];
      all += graph.ceiling[c] - graph.floor[c];
    }
    ++suited;
  }
  CHECK(suited > 2000 && open < all / 10);
}

enum class Shape { kFlat, kSolid, kTube };

SceneSettings scene_settings(Shape shape, int surfaces) {
  SceneSettings settings;
  settings.surfaces = surfaces;
  settings.rays = shape == Shape::kSolid ? sphere() : std::make_shared<const Rays>(13);
  settings.steps = 11;
  settings.gap = surfaces - 1;
  return settings;
}

std::shared_ptr<const CostModel> classic_costs(Shape shape, int surfaces, bool taught) {
  ClassicSettings settings{scene_settings(shape, surfaces), {}, {}, {}, 8};
  settings.appearances.assign(
      surfaces, {Look::kFilled, {1}, built_in_parameters(Look::kFilled, shape == Shape::kSolid)});
  if (taught) settings.appearances[0].lesson = {Weights{0.2f, 0.1f}};
  settings.rough_rays = settings.probe_rays = settings.rays;
  return std::make_shared<const ClassicCosts>(settings);
}

// Random weights up to `largest`: a model's file may hold any.
std::shared_ptr<const CostModel> network_costs(Shape shape, int largest, int surfaces = 1) {
  constexpr int kWidth = 32, kRays = 16, kPooledRays = 4;
  std::map<std::string, Matrix> arrays;
  const auto add = [&](const std::string& name, int rows, int columns) {
    Matrix& matrix = arrays[name] = {rows, columns, {}};
    for (int k = 0; k < rows * columns; ++k)
      matrix.values.push_back(static_cast<std::int16_t>(draw(-largest, largest)));
  };
  const auto layer = [&](const std::string& name, int inputs, int outputs) {
    add(name + ".weight", outputs, inputs);
    add(name + ".bias", outputs, 1);
  };
  layer("first", kInputs, kWidth);
  layer("down", 2 * kWidth, kWidth);
  layer("up", kWidth, 2 * kWidth);
  layer("edge", kWidth, kSegmentSteps);
  layer("judge", 2 * kWidth + 2, kWidth);
  layer("verdict", kWidth, 2);
  for (const std::string block : {"early.0", "pooled.0", "late.0"}) {
    layer(block + ".near", 4 * kWidth, kWidth);
    layer(block + ".far", 2 * kWidth, kWidth);
    layer(block + ".out", kWidth, kWidth);
  }
  const auto network = [&](int rays) {
    for (const std::string space : {"2d.", "3d."}) {
      add(space + "beside", rays, rays);
      add(space + "pool", kPooledRays, rays);
      add(space + "pooled_beside", kPooledRays, kPooledRays);
      add(space + "spread", rays, kPooledRays);
    }
    return std::make_shared<const Network>(arrays);
  };
  const bool solid = shape == Shape::kSolid;
  const auto fan = solid ? sphere() : std::make_shared<const Rays>(kRays);
  const auto few = solid ? fan : std::make_shared<const Rays>(kRays / 2);
  const Target target{{1}, surfaces == 2 ? Mix{-1} : Mix{}, {}};
  return std::make_shared<const NetworkCosts>(NetworkSettings{scene_settings(shape, surfaces),
                                                              {network(kRays), fan},
                                                              {network(few->size()), few},
                                                              std::vector(surfaces, target)});
}

void scenes_agree(Shape shape, const std::shared_ptr<const CostModel>& costs) {
  const Index size{shape == Shape::kFlat ? 1 : 12, 36, 36};
  std::vector<std::uint8_t> voxels(size[0] * size[1] * size[2]);
  for (auto& voxel : voxels) voxel = static_cast<std::uint8_t>(draw(0, 255));
  const View view{reinterpret_cast<const std::byte*>(voxels.data()),
                  {},
                  {size[1] * size[2], size[2], 1, 1},
                  Type::kU8,
                  {}};
  const Image image{{size, vec(1.5, 1, 1)}, [&](const Region&) { return view; }};
  const int surfaces = costs->settings().surfaces;
  // The live scene runs on any instruction set, and the fresh one on the best.
  limit_instruction_set(static_cast<InstructionSet>(draw(0, 2)));

  Scene live(image, costs);
  SeedEdits all;
  for (int turn = 0; turn < 14; ++turn) {
    const int id = draw(1, 7);
    const Vec point = vec(draw(0, size[0] - 1) * 1.5, draw(0, 35), draw(0, 35));
    Seed seed{{point}, 7, -1, {}, {}};
    for (int k = 1; shape == Shape::kTube && k < 4; ++k)
      seed.line.push_back(point + vec(2, 0.5, 0) * k);
    if (turn % 4 == 1)
      seed.marks.push_back({static_cast<Mark::Kind>(draw(0, 2)), point + vec(0, 3, 5), turn > 4});
    if (turn == 9)
      seed.mask = std::make_shared<const Mask>(
          Mask{{{0, 9, 9}, {1, 12, 12}}, std::vector<std::uint8_t>(9, 2)});
    all[id] = turn % 6 == 5 ? std::nullopt : std::optional(seed);
    Monitor monitor;
    live.update({{id, all[id]}}, 3, monitor);
  }
  limit_instruction_set(InstructionSet::kAvx512);
  Monitor monitor;
  Scene fresh(image, costs);
  fresh.update(all, 1, monitor);
  const auto labels = [&](const Scene& scene, int threads) {
    std::vector<std::int32_t> both(2 * voxels.size());
    scene.paint({{{}, size}, both.data(), surfaces == 2 ? &both[voxels.size()] : nullptr}, threads,
                monitor);
    return both;
  };
  CHECK(labels(live, 3) == labels(fresh, 1));

  std::vector<const Body*> bodies;
  std::int64_t twice_bound = 0;
  for (const auto& [id, seed] : all) {
    if (!seed || seed->mask) continue;
    bodies.push_back(live.member(id)->body.get());
    twice_bound += 2 * live.report(id).energy - live.report(id).twice_gap;
  }
  const ExplicitTerms terms = explicit_terms(bodies, true, costs->settings().gap, 1e9, 2, monitor);
  qpbo::Energy energy;
  energy.add_nodes(static_cast<qpbo::Node>(terms.block.size()));
  for (qpbo::Node i = 0; i < energy.node_count(); ++i)
    energy.add_unary(i, terms.unary[2 * i], terms.unary[2 * i + 1]);
  for (std::size_t k = 0; k < terms.pairs.size(); k += 2) {
    const std::int32_t* costs = &terms.pairwise[2 * k];
    energy.add_pairwise(terms.pairs[k], terms.pairs[k + 1], costs[0], costs[1], costs[2], costs[3]);
  }
  CHECK(qpbo::solve(energy, {}, monitor).twice_lower_bound == twice_bound);
}

}  // namespace

int main() {
  blocks_are_solved_exactly();
  diffusion_leaves_little_and_loses_nothing();
  for (const Shape shape : {Shape::kFlat, Shape::kSolid, Shape::kTube}) {
    for (int trial = 0; trial < 6; ++trial)
      scenes_agree(shape, classic_costs(shape, 1 + trial % 2, trial % 3 == 0));
    if (shape == Shape::kTube) continue;
    for (const int largest : {0, 600, 32767}) {
      for (const int surfaces : {1, 2})
        scenes_agree(shape, network_costs(shape, largest, surfaces));
    }
  }
}
