#include "presolve/stacking.hpp"

namespace pqpbo::presolve {
namespace {

// A stride must stack all but one in so many of the variables.
constexpr Node kShortestColumn = 4;
// With more implications at a variable, the energy is no layered graph.
constexpr std::size_t kMostImplications = 32;

}  // namespace

void Stacking::find(std::span<const Tie> ties, Node nodes, const Monitor& monitor) {
  spots.allocate(nodes);
  heights.clear();
  consecutive = false;
  if (!stack_by_stride(ties, nodes, monitor)) stack_by_depth(ties, nodes, monitor);
}

bool Stacking::stack_by_stride(std::span<const Tie> ties, Node nodes, const Monitor& monitor) {
  counts_.assign(2 * std::size_t{nodes}, 0);
  Node most = 0, stride = 0;  // A stride downwards wraps around.
  sweep(ties, monitor, [&](const Tie& tie) {
    if (tie.soft) return;
    const Node count = counts_[nodes + tie.p - tie.q] += tie.count;
    if (count > most) most = count, stride = tie.p - tie.q;
  });
  if (most < nodes - nodes / kShortestColumn) return false;
  stacked_.assign(nodes, false);
  sweep(ties, monitor, [&](const Tie& tie) {
    if (!tie.soft && tie.p - tie.q == stride) std::fill_n(&stacked_[tie.p], tie.count, true);
  });
  consecutive = stride == 1;
  Spot* const spot = spots.data();
  const std::uint8_t* const stacked = stacked_.data();
  const bool upwards = stride < nodes;
  Spot latest{};
  sweep(Node{0}, nodes, monitor, [&, spot, stacked, stride, upwards](Node index) {
    const Node node = upwards ? index : nodes - 1 - index;
    if (!stacked[node]) {
      latest = start_column(node);
      return;
    }
    // Reading back what was just written would make each step wait for the last.
    if (stride != 1) latest = spot[node - stride];
    spot[node] = {latest.column, ++latest.step};
    heights[latest.column] = latest.step + 1;
  });
  return true;
}

// Takes each variable after all that it implies. Those on a cycle are never taken, and stay alone.
void Stacking::stack_by_depth(std::span<const Tie> ties, Node nodes, const Monitor& monitor) {
  const auto for_each_implication = [&](auto visit) {
    sweep(ties, monitor, [&](const Tie& tie) {
      for (Node k = 0; !tie.soft && k < tie.count; ++k) visit(tie.p + k, tie.q + k);
    });
  };
  implied_.file(nodes, for_each_implication);
  implying_.file(nodes,
                 [&](auto add) { for_each_implication([&](Node p, Node q) { add(q, p); }); });
  counts_.assign(nodes, 0);
  depths_.assign(nodes, 0);
  waiting_.resize(nodes);
  queue_.clear();
  sweep(Node{0}, nodes, monitor, [&](Node node) {
    waiting_[node] = static_cast<Node>(implied_[node].size());
    if (waiting_[node] == 0) queue_.push_back(node);
  });
  for (std::size_t next = 0; next < queue_.size(); ++next) {
    monitor.check();
    const Node node = queue_[next], below = likeliest_below(node);
    if (below != flow::kNoNode && heights[spots[below].column] == spots[below].step + 1) {
      spots[node] = {spots[below].column, heights[spots[below].column]++};
    } else {
      start_column(node);
    }
    for (const Node above : implying_[node]) {
      if (--waiting_[above] != 0) continue;
      depths_[above] = depths_[node] + 1;
      queue_.push_back(above);
    }
  }
  sweep(Node{0}, nodes, monitor, [&](Node node) {
    if (waiting_[node] != 0) start_column(node);
  });
}

// The deepest variable that this one implies. Where neighbouring columns may differ by only one
// step, theirs are as deep. Its own is then the one in the middle: it is implied as often as this
// one implies, and by variables that share the most with this one.
Node Stacking::likeliest_below(Node node) {
  const std::span<const Node> implied = implied_[node];
  const auto deepest = [&](Node below) { return depths_[below] + 1 == depths_[node]; };
  const auto crowded = [&](Node below) { return implying_[below].size() > kMostImplications; };
  if (implied.empty()) return flow::kNoNode;
  Node best = *std::ranges::find_if(implied, deepest);
  if (std::ranges::count_if(implied, deepest) == 1 || std::ranges::any_of(implied, crowded)) {
    return best;
  }
  for (const Node below : implied) {
    for (const Node beside : implying_[below]) ++counts_[beside];
  }
  std::pair<bool, Node> highest{};
  for (const Node below : implied) {
    std::pair<bool, Node> score{implying_[below].size() == implied.size(), 0};
    for (const Node beside : implying_[below]) score.second += counts_[beside];
    if (deepest(below) && score > highest) highest = score, best = below;
  }
  for (const Node below : implied) {
    for (const Node beside : implying_[below]) counts_[beside] = 0;
  }
  return best;
}

}  // namespace pqpbo::presolve
