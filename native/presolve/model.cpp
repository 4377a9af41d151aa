#include "presolve/model.hpp"

#include <cmath>

#include "columns/solve/column_flow.hpp"

namespace pqpbo::presolve {
namespace {

using columns::Graph;

// The solvers count steps in 16 bits, and the arcs of an object in 31.
constexpr Node kMostSteps = 1 << 12;
constexpr std::size_t kMostObjectNodes = 1 << 25;
// The ring solver's time grows with the jump, and beyond this a flow is quicker.
constexpr int kLargestRingJump = 8;
// If no more than this cancels in a scaled sum, all errors together stay far below 1.
constexpr double kMostCancelled = 0x1p20;

}  // namespace

Model Modeller::make(const Listing& listing, const Sections& sections, std::size_t section,
                     Layout& layout, const Monitor& monitor) {
  const Range nodes = sections[section];
  read_ties(listing, sections, section, monitor);
  stacking_.find(ties_, nodes.end - nodes.begin, monitor);
  linking_.find(ties_, stacking_, monitor);
  group_columns(nodes.begin, monitor);
  const double cancelled = read_costs(listing, sections, section, monitor);

  Model model;
  model.scale = choose_scale(listing.integers, monitor);
  model.hard = linking_.hard * model.scale;
  lay_out(nodes, model, layout, monitor);
  if (!(cancelled * model.scale <= kMostCancelled)) return model;
  sweep(groups_, monitor, [&](Range group) {
    auto object = object_of({&order_[group.begin], group.end - group.begin}, model.scale);
    if (object) model.objects.push_back(std::move(*object));
  });
  if (!model.objects.empty()) model.strays = linking_.strays;
  return model;
}

void Modeller::read_ties(const Listing& listing, const Sections& sections, std::size_t section,
                         const Monitor& monitor) {
  const Node first = sections[section].begin;
  ties_.clear();
  sections.for_each_strip(section, Role::kTie, monitor, [&](const Strip strip, std::size_t task) {
    const Table& table = listing.tasks[task].tables[strip.entry];
    const bool reversed = table.shape == Shape::kImplied;
    ties_.push_back({(reversed ? strip.j : strip.i) - first, (reversed ? strip.i : strip.j) - first,
                     strip.count, table.shape == Shape::kAgrees, table.rise[reversed][0]});
  });
}

// Returns the largest amount that cancelled.
double Modeller::read_costs(const Listing& listing, const Sections& sections, std::size_t section,
                            const Monitor& monitor) {
  const Range nodes = sections[section];
  costs_.assign(nodes.end - nodes.begin, 0);
  double cancelled = 0;
  sections.for_each_strip(section, Role::kUnary, monitor, [&](const Strip strip, std::size_t task) {
    const Node begin = std::max(strip.i, nodes.begin);
    const Node end = std::min(strip.i + strip.count, nodes.end);
    const std::size_t term = task * flow::kTermsPerTask + strip.entry + (begin - strip.i);
    const std::span costs(&costs_[begin - nodes.begin], end - begin);
    cancelled = std::max(cancelled, listing.add_unary(term, costs));
  });
  return cancelled;
}

// The columns of a cycle are put in its order. Others keep theirs, which has neighbours together.
void Modeller::group_columns(Node first_place, const Monitor& monitor) {
  const auto columns = static_cast<Node>(stacking_.heights.size());
  links_of_.file(columns, [&](auto add) {
    sweep(linking_.links, monitor, [&](const FoundLink& link) {
      add(link.a, &link);
      add(link.b, &link);
    });
  });
  order_.clear();
  groups_.clear();
  ranks_.assign(columns, flow::kNoNode);
  first_places_.resize(columns);
  std::vector<Node> stack;
  sweep(Node{0}, columns, monitor, [&](Node seed) {
    if (ranks_[seed] != flow::kNoNode) return;
    const auto begin = static_cast<Node>(order_.size());
    bool cycle = true;
    for (stack.push_back(seed); !stack.empty();) {
      const Node column = stack.back();
      stack.pop_back();
      if (std::exchange(ranks_[column], 0) == 0) continue;
      order_.push_back(column);
      cycle &= links_of_[column].size() == 2;
      for (const FoundLink* link : links_of_[column]) {
        const Node other = link->a + link->b - column;
        if (ranks_[other] != 0) stack.push_back(other);
      }
    }
    groups_.push_back({begin, static_cast<Node>(order_.size())});
    if (!cycle) std::sort(order_.begin() + begin, order_.end());
    for (Node at = begin; at < order_.size(); ++at) {
      ranks_[order_[at]] = at - begin;
      first_places_[order_[at]] = std::exchange(first_place, first_place + stacking_.heights[seed]);
    }
  });
}

// The largest power of two at which ordinary costs are not clipped, and no object's sum overflows.
// Costs that stand for constraints may be clipped, and so may those that hold a column's foot.
double Modeller::choose_scale(bool integers, const Monitor& monitor) const {
  const double constraint = linking_.hard / kHardRatio;
  double largest = 0, sum = 0;
  const Spot* const spots = stacking_.spots.data();
  const double* const costs = costs_.data();
  for (std::size_t node = 0, count = costs_.size(); node < count; ++node) {
    const double size = std::abs(costs[node]);
    if (size >= constraint || spots[node].step == 0) continue;
    if (size > largest) [[unlikely]]
      largest = size;
    sum += size;
  }
  sweep(linking_.links, monitor, [&](const FoundLink& link) {
    largest = std::max(largest, link.weight);
    sum += link.weight * stacking_.heights[link.a];
  });
  double most_nodes = 0;
  sweep(groups_, monitor, [&](Range group) {
    const double steps = stacking_.heights[order_[group.begin]];
    most_nodes = std::max(most_nodes, steps * (group.end - group.begin));
  });
  const double object_sum = sum / static_cast<double>(costs_.size()) * most_nodes;
  double scale = std::min((kHuge - 2) / largest, Graph::kHardest / 2 / object_sum);
  if (integers || largest == 0) scale = std::min(scale, 1.0);
  return std::exp2(std::ilogb(std::clamp(scale, 0x1p-1000, 0x1p1000)));
}

void Modeller::lay_out(Range nodes, Model& model, Layout& layout, const Monitor& monitor) const {
  const Spot* const spots = stacking_.spots.data();
  const Node* const first_places = first_places_.data();
  const double* const costs = costs_.data();
  Node* const places = &layout.places[nodes.begin];
  columns::Cost* const rounded_costs = layout.costs.data();
  const double scale = model.scale;
  double least_huge = INFINITY;
  bool rounded = false;
  sweep(Node{0}, nodes.end - nodes.begin, monitor, [&](Node node) {
    double cost = costs[node] * scale;
    if (!(std::abs(cost) <= kHuge - 1)) {
      least_huge = std::min(least_huge, std::abs(cost));
      cost = cost < 0 ? std::max<double>(cost, -kHuge) : cost < kHuge ? cost : kHuge;
    }
    const int whole = static_cast<int>(cost + kHuge) - kHuge;
    rounded |= whole != cost;
    const Node place = places[node] = first_places[spots[node].column] + spots[node].step;
    rounded_costs[place] = static_cast<columns::Cost>(whole);
  });
  model.least_huge = least_huge;
  model.rounded = rounded;
}

std::optional<Model::Object> Modeller::object_of(std::span<const Node> group, double scale) const {
  const Node steps = stacking_.heights[group[0]];
  if (steps == 1 || steps > kMostSteps || steps * group.size() > kMostObjectNodes) return {};
  Model::Object object{first_places_[group[0]], {}, static_cast<int>(group.size()), 0};
  Graph& graph = object.graph;
  graph.steps = static_cast<int>(steps);
  std::vector<columns::Link>& links = graph.other_links;
  std::size_t fewest = SIZE_MAX, most = 0;
  for (const Node column : group) {
    int arcs = 0, margin = 0;
    for (const FoundLink* link : links_of_[column]) {
      if (!(link->weight * scale < kHuge)) return {};
      const auto weight = static_cast<int>(link->weight * scale + 0.5);
      margin += weight != link->weight * scale;
      arcs += columns::ColumnFlow::arcs_of_link(weight);
      if (link->a != column) continue;
      links.push_back({int(ranks_[link->a]), int(ranks_[link->b]), link->rise, link->fall, weight});
    }
    if (arcs > columns::ColumnFlow::kMostLinkArcs) return {};
    object.margin = std::max(object.margin, (margin + 1) / 2);
    fewest = std::min(fewest, links_of_[column].size());
    most = std::max(most, links_of_[column].size());
  }

  // The quickest solvers want the same link everywhere.
  const auto like_first = [&](const columns::Link& link) {
    return link.rise == links[0].rise && link.fall == link.rise && link.weight == links[0].weight;
  };
  if (links.empty() || links[0].rise < 1 || most > columns::kMostNeighbours ||
      !std::ranges::all_of(links, like_first)) {
    return object;
  }
  graph.jump = links[0].rise;
  graph.weight = links[0].weight;
  graph.ring = fewest == 2 && most == 2 && graph.jump <= kLargestRingJump;
  graph.edges.reserve(links.size());
  for (const columns::Link& link : std::exchange(links, {}))
    graph.edges.push_back({link.a, link.b});
  return object;
}

}  // namespace pqpbo::presolve
