#include "columns/solve/window.hpp"

#include <numeric>

namespace pqpbo::columns {

// Moves `front` towards `limit`: upwards for a sign of 1, and downwards for -1. The comments speak
// of the first case.
template <int kSign>
void Window::advance(const Graph& graph, const std::vector<Signs>& signs, Heights& front,
                     const Heights& limit) {
  const int columns = graph.columns();
  // Moves a column to its best height, given that each step below a neighbour's front earns a link.
  const auto settle = [&](int c, bool linked) {
    int from = kSign * front[c], to = kSign * limit[c], earned = 0;
    const Side *begin = &sides_[first_[c]], *end = linked ? &sides_[first_[c + 1]] : begin;
    int shared = from;  // From here on, no link is earned.
    for (const Side* side = begin; side != end; ++side) {
      const int other = kSign * front[side->column];
      from = std::max(from, other - (kSign > 0 ? side->below : side->above));
      shared = std::max(shared, other);
    }
    // Signs alone settle the steps before the first loss, and after the last gain.
    const int gaining = signs[c].gaining, losing = signs[c].losing;
    from = std::max(from, std::min(to, kSign > 0 ? gaining : -losing));
    to = std::min(to, std::max(shared, kSign > 0 ? losing : -gaining));
    const Cost* costs = graph.column(c);
    // On a tie the lower height wins, in both directions.
    int sum = 0, least = kSign > 0 ? 0 : 1, best = from;
    const auto take = [&](int at) {
      sum += kSign * costs[kSign > 0 ? at : -at - 1] - earned;
      best = sum < least ? at + 1 : best;
      least = std::min(least, sum + (kSign < 0));
    };
    int at = from;
    for (; at < std::min(shared, to); ++at) {
      earned = 0;
      for (const Side* side = begin; side != end; ++side) {
        earned += kSign * front[side->column] > at ? side->weight : 0;
      }
      take(at);
    }
    for (earned = 0; at < to; ++at) take(at);
    const bool moved = best != kSign * front[c];
    front[c] = static_cast<Height>(kSign * best);
    return moved;
  };
  for (int c = 0; c < columns; ++c) settle(c, false);
  queue_.resize(columns);
  std::iota(queue_.begin(), queue_.end(), 0);
  queued_.assign(columns, true);
  for (; !queue_.empty(); queue_.swap(next_)) {
    next_.clear();
    for (const int c : queue_) {
      queued_[c] = false;
      if (!settle(c, true)) continue;
      for (int k = first_[c]; k < first_[c + 1]; ++k) {
        const int other = sides_[k].column;
        const int needed =
            kSign * front[c] - std::min(kSign > 0 ? sides_[k].above : sides_[k].below, 0);
        if (queued_[other] || kSign * front[other] >= needed) continue;
        queued_[other] = true;
        next_.push_back(other);
      }
    }
  }
}

void Window::narrow(const Graph& graph, const std::vector<Signs>& signs, const Heights& ceiling,
                    Heights& low, Heights& high) {
  first_.assign(graph.columns() + 2, 0);
  graph.for_each_link([&](const Link& link) { ++first_[link.a + 2], ++first_[link.b + 2]; });
  std::partial_sum(first_.begin(), first_.end(), first_.begin());
  sides_.resize(first_.back() + 1);
  graph.for_each_link([&](const Link& link) {
    sides_[first_[link.a + 1]++] = {link.b, link.fall, link.rise, link.weight};
    sides_[first_[link.b + 1]++] = {link.a, link.rise, link.fall, link.weight};
  });
  high = graph.floor;
  advance<1>(graph, signs, high, ceiling);
  low = high;
  advance<-1>(graph, signs, low, graph.floor);
}

}  // namespace pqpbo::columns
