#include "columns/solve/column_flow.hpp"

#include <bit>

// Nodes that would rather be outside hold the excess, and send it outwards to nodes that would
// rather be inside. In the end, exactly the nodes that can still reach a drain are inside.

namespace pqpbo::columns {
namespace {

constexpr std::int32_t kUnbounded = 1 << 30;
constexpr int kUp = 0, kDown = 1;

// The links of a ray to its neighbours, and the wall.
static_assert(kMostNeighbours * ColumnFlow::arcs_of_link(1) + ColumnFlow::arcs_of_link(0) <=
              ColumnFlow::kMostLinkArcs);

// Labels are all recomputed after nodes / this many relabels: searches against wasted pushes.
constexpr int kRelabelShare = 4;

}  // namespace

void ColumnFlow::build(const Graph& graph, const Heights& low, const Heights& high) {
  const int columns = graph.columns();
  first_.resize(columns);
  degree_.assign(columns, 2);
  int count = 0;
  for (int c = 0; c < columns; ++c) {
    first_[c] = count - low[c];
    count += high[c] - low[c];
  }
  links_.clear();
  graph.for_each_link([&](const Link& link) {
    if ((low[link.a] == high[link.a]) & (low[link.b] == high[link.b])) return;
    links_.push_back(link);
    for (const int c : {link.a, link.b}) degree_[c] += arcs_of_link(link.weight);
  });
  slots_ = *std::max_element(degree_.begin(), degree_.end());
  unreached_ = count + 1;
  nodes_.resize(count);
  labels_.resize(count);
  queue_.resize(count + 1);
  flows_.assign(static_cast<std::size_t>(count) * slots_, 0);
  arcs_.resize(static_cast<std::size_t>(columns) * slots_);

  for (int c = 0; c < columns; ++c) {
    if (low[c] == high[c]) continue;
    arcs_[c * slots_ + kUp] = {1, kUnbounded, kDown};
    arcs_[c * slots_ + kDown] = {-1, 0, kUp};
    degree_[c] = 2;
    const Cost* costs = graph.column(c);
    for (int step = low[c]; step < high[c]; ++step) {
      nodes_[first_[c] + step] = {costs[step], step + 1 < high[c] ? 1u << kUp : 0u,
                                  step > low[c] ? 1u << kDown : 0u, c * slots_};
    }
  }
  // Joins step s of `tail` to step s + shift of `head`.
  const auto join = [&](int tail, int head, int shift, std::int32_t ahead, std::int32_t back) {
    const int begin = std::max<int>(low[tail], low[head] - shift);
    const int end = std::min<int>(high[tail], high[head] - shift);
    if (begin >= end) return;
    const int out = degree_[tail]++, in = degree_[head]++, to = first_[head] + shift - first_[tail];
    arcs_[tail * slots_ + out] = {to, ahead, in};
    arcs_[head * slots_ + in] = {-to, back, out};
    const std::uint32_t both_ways = back > 0;
    for (int node = first_[tail] + begin; node < first_[tail] + end; ++node) {
      nodes_[node].out |= 1u << out;
      nodes_[node].in |= both_ways << out;
      nodes_[node + to].in |= 1u << in;
      nodes_[node + to].out |= both_ways << in;
    }
  };
  // Where the other column's node is already decided, a soft term is a cost on this one's alone.
  const auto fold = [&](int c, int other, int weight) {
    for (int step = low[c]; step < std::min(high[c], low[other]); ++step) {
      nodes_[first_[c] + step].excess -= weight;
    }
    for (int step = std::max(low[c], high[other]); step < high[c]; ++step) {
      nodes_[first_[c] + step].excess += weight;
    }
  };
  for (const Link& link : links_) {
    join(link.b, link.a, link.rise, kUnbounded, 0);
    join(link.a, link.b, link.fall, kUnbounded, 0);
    if (link.weight == 0) continue;
    join(link.a, link.b, 0, link.weight, link.weight);
    fold(link.a, link.b, link.weight);
    fold(link.b, link.a, link.weight);
  }
  for (int c = 0; c < columns; ++c) settle(first_[c] + low[c], first_[c] + high[c]);
}

// Solves one column on its own: carries excess up to the drains above it, and no further.
void ColumnFlow::settle(int first, int last) {
  std::int32_t wanted = 0;
  for (int node = last - 1; node > first; --node) {
    labels_[node] = wanted = std::max(wanted - nodes_[node].excess, 0);
  }
  for (int node = first; node + 1 < last; ++node) {
    const std::int32_t amount = std::min(nodes_[node].excess, labels_[node + 1]);
    if (amount > 0) push(node, kUp, amount);
  }
}

inline void ColumnFlow::push(int node, int slot, std::int32_t amount) {
  Node& tail = nodes_[node];
  const Arc arc = arcs_[tail.arcs + slot];
  Node& head = nodes_[node + arc.to];
  const std::uint32_t full =
      (flows_[static_cast<std::size_t>(node) * slots_ + slot] += amount) == arc.capacity;
  flows_[static_cast<std::size_t>(node + arc.to) * slots_ + arc.reverse] -= amount;
  tail.excess -= amount;
  tail.in |= 1u << slot;
  tail.out &= ~(full << slot);
  head.excess += amount;
  head.out |= 1u << arc.reverse;
  head.in &= ~(full << arc.reverse);
}

// Sets each label to the distance to a drain, and lists the nodes with excess that can get there.
void ColumnFlow::relabel_all() {
  const int count = static_cast<int>(nodes_.size());
  std::int32_t* const queue = queue_.data();
  std::int32_t* const labels = labels_.data();
  const std::int32_t unreached = unreached_;
  int size = 0;
  for (int node = 0; node < count; ++node) {
    const bool drain = nodes_[node].excess < 0;
    labels[node] = drain ? 0 : unreached;
    queue[size] = node;
    size += drain;
  }
  active_.clear();
  for (int index = 0; index < size; ++index) {
    const int node = queue[index];
    const Arc* arcs = &arcs_[nodes_[node].arcs];
    const std::int32_t label = labels[node] + 1;
    if (nodes_[node].excess > 0) active_.push_back(node);
    for (std::uint32_t in = nodes_[node].in; in; in &= in - 1) {
      const int tail = node + arcs[std::countr_zero(in)].to;
      const std::int32_t old = labels[tail];
      labels[tail] = std::min(old, label);
      queue[size] = tail;
      size += old == unreached;
    }
  }
  std::reverse(active_.begin(), active_.end());
  relabels_ = 0;
}

inline void ColumnFlow::discharge(int node) {
  Node& tail = nodes_[node];
  const Arc* arcs = &arcs_[tail.arcs];
  const std::int32_t* flows = &flows_[static_cast<std::size_t>(node) * slots_];
  std::int32_t label = labels_[node];
  while (label < unreached_) {
    std::int32_t lowest = unreached_;
    for (std::uint32_t out = tail.out; out; out &= out - 1) {
      const int slot = std::countr_zero(out), head = node + arcs[slot].to;
      if (labels_[head] >= label) {
        lowest = std::min(lowest, labels_[head]);
        continue;
      }
      const bool idle = nodes_[head].excess <= 0;
      push(node, slot, std::min(tail.excess, arcs[slot].capacity - flows[slot]));
      if (idle && nodes_[head].excess > 0) next_.push_back(head);
      if (tail.excess == 0) return;
    }
    labels_[node] = label = std::min(lowest + 1, unreached_);
    ++relabels_;
  }
}

void ColumnFlow::solve(const Graph& graph, const Heights& low, const Heights& high,
                       Heights& heights, const Monitor& monitor) {
  build(graph, low, high);
  const auto patience = static_cast<std::int64_t>(nodes_.size() / kRelabelShare);
  for (relabel_all(); !active_.empty(); relabel_all()) {
    while (!active_.empty() && relabels_ <= patience) {
      monitor.check();
      next_.clear();
      for (const int node : active_) discharge(node);
      active_.swap(next_);
    }
  }
  for (int c = 0; c < graph.columns(); ++c) {
    Height height = low[c];
    while (height < high[c] && labels_[first_[c] + height] < unreached_) ++height;
    heights[c] = height;
  }
}

}  // namespace pqpbo::columns
