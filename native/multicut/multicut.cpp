#include "multicut/multicut.hpp"

#include <cmath>
#include <numeric>
#include <optional>
#include <stdexcept>
#include <tuple>

#include "multicut/choice.hpp"
#include "multicut/relaxation.hpp"
#include "multicut/search.hpp"

namespace pqpbo::multicut {
namespace {

// The effort of each mode trades time for a lower energy or a higher bound.
struct Effort {
  int separations = 0;    // On the whole graph, which gives the bound.
  int later_longest = 0;  // The longest cycles on contracted graphs; 0 for none.
  int searches = 0;       // Cycles of the local search.
  bool rivals = false;    // Whether every other cycle draws on a second solution.
};
constexpr int kMessageRounds = 5, kBoundMessageRounds = 10;
// A graph with fewer arcs than this gets more effort in proportion, up to kMostBoost times.
constexpr std::size_t kSmallGraph = 1 << 17, kMostBoost = 8;
// Messages are passed again once the graph has shrunk to this share, which bounds their total cost.
constexpr double kShrinkage = 0.85;
// The share of the pointers that a round may contract. Towards 0 this is greedy additive
// contraction, in ever more rounds. The first round, which is the dearest, takes more.
constexpr double kStrongShare = 0.18, kFirstShare = 0.5;
// Progress counts a separation or a search as one step, and the contraction as this many.
constexpr int kContractionSteps = 3;

int boost_for(std::size_t arcs) {
  return static_cast<int>(std::clamp<std::size_t>(kSmallGraph / (arcs + 1), 1, kMostBoost));
}

Effort effort_for(Mode mode, int boost) {
  switch (mode) {
    case Mode::primal_dual:
      return {.separations = 1, .later_longest = 3, .searches = boost};
    case Mode::primal_dual_plus:
      return {.separations = boost, .later_longest = 5, .searches = 3 * boost - 2, .rivals = true};
    case Mode::dual:
      return {.separations = 10 * boost};
    default:
      return {};
  }
}

// The exponent of the power of two that turns costs into integers. It checks the edges too.
int fixed_point_shift(std::span<const std::int32_t> ends, std::span<const double> costs,
                      std::size_t nodes, const Crew& crew) {
  if (ends.size() != 2 * costs.size()) throw std::invalid_argument("each edge needs one cost");
  if (nodes > kMostNodes || costs.size() > kMostEdges) {
    throw std::invalid_argument("the graph has too many nodes or edges");
  }
  const double total = crew.sum<double>(Parts(costs.size(), 0), [&](std::size_t edge) {
    const auto a = static_cast<Index>(ends[2 * edge]), b = static_cast<Index>(ends[2 * edge + 1]);
    if (a >= nodes || b >= nodes) throw std::invalid_argument("an edge names a node out of range");
    return a == b ? 0 : std::abs(costs[edge]);
  });
  if (!std::isfinite(total)) {
    throw std::invalid_argument("the sum of the absolute costs must be finite; scale them down");
  }
  int exponent = 0;
  std::frexp(total, &exponent);
  return kCostBits - exponent;
}

// Costs are rounded down, so that a bound on the integers holds for the given costs too.
auto rounding(int shift) {
  // The scale of tiny costs would overflow as one factor.
  const double scale = std::ldexp(1.0, shift / 2), rest = std::ldexp(1.0, shift - shift / 2);
  return [=](double cost) {
    const double scaled = cost * scale * rest;
    const auto whole = static_cast<Cost>(scaled);
    return whole - (static_cast<double>(whole) > scaled);
  };
}

Graph build(std::size_t nodes, std::span<const std::int32_t> ends, std::span<const double> costs,
            int shift, const Crew& crew) {
  const auto rounded = rounding(shift);
  const Parts parts(costs.size(), costs.size());
  const auto emit = [&](std::size_t part, auto&& put) {
    for (std::size_t edge = parts.begin(part), end = parts.end(part); edge < end; ++edge) {
      const auto a = static_cast<Index>(ends[2 * edge]), b = static_cast<Index>(ends[2 * edge + 1]);
      if (a == b) continue;
      const Cost cost = rounded(costs[edge]);
      put(a, Arc{b, cost});
      put(b, Arc{a, cost});
    }
  };
  Graph graph = group<Arc>(static_cast<Index>(nodes), parts.size(), crew, emit);
  sum_parallel_arcs(graph, crew);
  return graph;
}

Cost sum_of_repulsions(const Graph& graph, const Crew& crew) {
  return crew.sum<Cost>(graph.parts(), [&](Index node) {
    Cost sum = 0;
    for (const Arc& arc : graph[node]) sum += arc.cost < 0 ? arc.cost : 0;
    return sum;
  }) / 2;
}

// Contracts by next(graph, share of pointers) until no edge attracts.
template <class Next>
Labels contract_fully(const Graph& whole, const Crew& crew, Next&& next) {
  std::vector<Contraction> steps;
  Graph contracted, spare;
  for (const Graph* graph = &whole; graph->size() > 0; graph = &contracted) {
    steps.push_back(next(*graph, steps.empty() ? kFirstShare : kStrongShare));
    spare = std::exchange(contracted, contract(*graph, steps.back(), crew, std::move(spare)));
  }
  Labels labels;
  for (Index unused = 0; !steps.empty(); steps.pop_back()) {
    crew.monitor.check();
    labels = expand(labels, steps.back(), unused);
  }
  return labels;
}

Contraction choose_by_cost(const Graph& graph, double share, const Crew& crew) {
  return choose(graph, share, crew, [](Index, const Arc& arc) { return arc.cost; });
}

// Algorithm 3 of the paper. Reparametrised costs only choose the edges: the contracted graphs keep
// the true costs. `relaxation`, if there is one, is that of the whole graph.
Labels contract_with_messages(const Graph& whole, std::optional<Relaxation>& relaxation,
                              int longest, double share_of_work, const Crew& crew) {
  Index relaxed_size = whole.size();
  return contract_fully(whole, crew, [&](const Graph& graph, double share) {
    if (longest > 0 && graph.size() < kShrinkage * relaxed_size) {
      relaxed_size = graph.size();
      relaxation.emplace(graph, crew);
      if (relaxation->separate(longest)) relaxation->pass_messages(kMessageRounds);
    }
    Contraction step;
    if (relaxation) {
      step = choose(graph, share, crew,
                    [&](Index node, const Arc& arc) { return relaxation->cost(node, arc.to); });
      relaxation.reset();
    }
    if (step.merges == 0) step = choose_by_cost(graph, share, crew);
    crew.monitor.advance(share_of_work * (graph.size() - step.count) / whole.size());
    return step;
  });
}

// Another solution, by contraction alone: at first a careful one, later ones on jittered costs.
Labels rival_for(const Graph& whole, int cycle, const Crew& crew) {
  return contract_fully(whole, crew, [&](const Graph& graph, double share) {
    if (cycle == 0)
      return choose_by_cost(graph, kStrongShare / boost_for(whole.items.size()), crew);
    return choose(graph, share, crew,
                  [&](Index node, const Arc& arc) { return jittered(node, arc, cycle); });
  });
}

std::vector<std::int32_t> in_order_of_appearance(const Labels& labels) {
  std::vector<std::int32_t> number(labels.size(), -1), numbered(labels.size());
  std::int32_t count = 0;
  for (std::size_t node = 0; node < labels.size(); ++node) {
    if (number[labels[node]] < 0) number[labels[node]] = count++;
    numbered[node] = number[labels[node]];
  }
  return numbered;
}

// The paper's part of the work: clusters, and a lower bound. `step` is a unit of progress.
std::pair<Labels, Cost> relax_and_contract(const Graph& graph, Mode mode, const Effort& effort,
                                           double step, const Crew& crew) {
  std::optional<Relaxation> relaxation;
  if (effort.separations > 0) relaxation.emplace(graph, crew);
  for (int round = 0; round < effort.separations; ++round) {
    relaxation->separate(5);
    relaxation->pass_messages(kBoundMessageRounds);
    crew.monitor.advance(step);
  }
  const Cost bound = relaxation ? relaxation->lower_bound() : sum_of_repulsions(graph, crew);
  if (mode != Mode::dual) {
    const double share = kContractionSteps * step;
    return {contract_with_messages(graph, relaxation, effort.later_longest, share, crew), bound};
  }
  Labels alone(graph.size());
  std::iota(alone.begin(), alone.end(), Index{0});
  return {std::move(alone), bound};
}

Labels checked_labels(const Start& start, std::size_t nodes) {
  Labels labels(start.labels.begin(), start.labels.end());
  if (labels.size() != nodes || std::ranges::any_of(labels, [&](Index l) { return l >= nodes; })) {
    throw std::invalid_argument("each node needs one label, below the node count");
  }
  return labels;
}

}  // namespace

Plan plan(std::size_t nodes, std::span<const std::int32_t> ends, std::span<const double> costs,
          Mode mode, int threads, Monitor& monitor, std::int64_t* whole) {
  const Crew crew{threads, monitor};
  const auto rounded = rounding(fixed_point_shift(ends, costs, nodes, crew));
  const Effort effort = effort_for(mode, boost_for(ends.size()));
  crew.each(Parts(costs.size(), 0), [&](std::size_t edge) {
    whole[edge] = ends[2 * edge] == ends[2 * edge + 1] ? 0 : rounded(costs[edge]);
  });
  return {effort.separations, effort.later_longest};
}

Solution solve(std::size_t nodes, std::span<const std::int32_t> ends, std::span<const double> costs,
               Mode mode, int threads, Monitor& monitor, const std::optional<Start>& start) {
  const Crew crew{threads, monitor};
  const int shift = fixed_point_shift(ends, costs, nodes, crew);
  const bool needs_graph = !start || effort_for(mode, 1).searches > 0;
  const Graph graph = needs_graph ? build(nodes, ends, costs, shift, crew) : Graph{};
  const Effort effort = effort_for(mode, boost_for(graph.items.size()));
  const int first_steps = effort.separations + (mode == Mode::dual ? 0 : kContractionSteps);
  const double step = 1.0 / std::max(1, (start ? 0 : first_steps) + effort.searches);

  Labels labels;
  Cost bound = 0;
  std::tie(labels, bound) = start ? std::pair(checked_labels(*start, nodes), start->bound)
                                  : relax_and_contract(graph, mode, effort, step, crew);
  for (int cycle = 0; cycle < effort.searches && energy(graph, labels, crew) > bound; ++cycle) {
    Labels rival;
    if (effort.rivals && cycle % 2 == 0) {
      rival = rival_for(graph, cycle, crew);
      if (energy(graph, rival, crew) < energy(graph, labels, crew)) std::swap(labels, rival);
    }
    search_locally(graph, labels, rival, cycle, crew);
    monitor.advance(step);
  }

  const Parts edges(costs.size(), 0);
  const auto cut_cost = [&](std::size_t edge) {
    return labels[ends[2 * edge]] != labels[ends[2 * edge + 1]] ? costs[edge] : 0;
  };
  Solution solution{in_order_of_appearance(labels)};
  solution.energy = static_cast<double>(crew.sum<long double>(edges, cut_cost));
  solution.lower_bound = std::ldexp(static_cast<double>(bound), -shift);
  // The sum of the energy is rounded too, and may fall just below a bound that is tight.
  const auto rounded = rounding(shift);
  if (bound <= crew.sum<Cost>(edges, [&](std::size_t edge) { return rounded(cut_cost(edge)); })) {
    solution.lower_bound = std::min(solution.lower_bound, solution.energy);
  }
  return solution;
}

}  // namespace pqpbo::multicut
