#include "columns/solve/ring.hpp"

#include <cstdlib>

#include "columns/solve/kernels.hpp"

namespace pqpbo::columns {
namespace {

constexpr int kLanes = 8;

constexpr int kWarmUp = 8;  // One part in so many of the ring is run twice, to predict its closing.

}  // namespace

// A closed path pays as much for starting at a height as it earns for ending there, so any prices
// keep the bound valid. These make both ends prefer what the columns on both sides prefer.
void RingSolver::set_prices() {
  const int length = std::min(std::max(count_ / kWarmUp, 6), count_ - 1);
  const auto extend = PQPBO_SIMD_UP_TO_AVX2(kSolveKernels).extend;
  prices_.assign(width_, 0);
  for (const int direction : {1, -1}) {
    std::fill_n(row(best_, 0), width_, 0);
    for (int k = 0; k <= length; ++k) {
      const int index = (count_ + direction * (k - length)) % count_;
      extend(row(best_, k), row(own_, index), row(best_, k + 1), width_, jump_, weight_);
    }
    for (int h = 0; h < width_; ++h) {
      const std::int32_t arrival = row(best_, length + 1)[h];
      if (arrival < kBarred) prices_[h] += direction * arrival / 2;
    }
  }
  // The first column's own cost is paid at the end, so half of it moves to the start.
  for (int h = 0; h < width_; ++h) {
    if (row(own_, 0)[h] < kBarred) prices_[h] += row(own_, 0)[h] / 2;
  }
}

RingSolver::Path RingSolver::best_path(int first, int last) {
  std::fill_n(row(best_, 0), width_, kBarred);
  std::copy(&prices_[first], &prices_[last] + 1, row(best_, 0) + first);
  const auto extend = PQPBO_SIMD_UP_TO_AVX2(kSolveKernels).extend;
  for (int index = 1; index <= count_; ++index) {
    extend(row(best_, index - 1), row(own_, index < count_ ? index : 0), row(best_, index), width_,
           jump_, weight_);
  }
  const std::int32_t* end = row(best_, count_);
  Path path{kBarred, first, last, Heights(count_ + 1)};
  int height = first;
  for (int h = first; h <= last; ++h) {
    if (end[h] < kBarred && end[h] - prices_[h] < path.cost) {
      path.cost = end[h] - prices_[h];
      height = h;
    }
  }
  if (path.cost >= kBarred) return path;
  for (int index = count_; index > 0; --index) {
    path.heights[index] = static_cast<Height>(height);
    const std::int32_t* before = row(best_, index - 1);
    const std::int32_t came =
        row(best_, index)[height] - row(own_, index < count_ ? index : 0)[height];
    int from = height - jump_;
    while (before[from] + std::abs(from - height) * weight_ != came) ++from;
    height = from;
  }
  path.heights[0] = static_cast<Height>(height);
  return path;
}

void RingSolver::solve(const Graph& graph, int surface, const Heights& low, const Heights& high,
                       Heights& heights, const Monitor& monitor) {
  count_ = graph.surface_columns();
  const int offset = surface * count_;
  const int base = *std::min_element(&low[offset], &low[offset] + count_);
  const int top = *std::max_element(&high[offset], &high[offset] + count_);
  width_ = (top - base + kLanes) / kLanes * kLanes;
  jump_ = std::min(graph.jump, top - base);
  weight_ = graph.weight;
  pitch_ = width_ + 2 * jump_;
  own_.assign(static_cast<std::size_t>(count_) * pitch_, kBarred);
  best_.assign(static_cast<std::size_t>(count_ + 1) * pitch_, kBarred);
  for (int index = 0; index < count_; ++index) {
    const int c = offset + index;
    const Cost* costs = graph.column(c);
    std::int32_t* own = row(own_, index);
    std::int32_t sum = own[low[c] - base] = 0;
    for (int step = low[c]; step < high[c]; ++step) own[step + 1 - base] = sum += costs[step];
  }

  set_prices();
  std::vector<Path> open{best_path(low[offset] - base, high[offset] - base)};
  for (;;) {
    monitor.check();
    const auto cheapest = std::ranges::min_element(
        open, {}, [](const Path& each) { return std::pair(each.cost, each.first); });
    const Path path = std::move(*cheapest);
    open.erase(cheapest);
    if (path.heights.front() == path.heights.back()) {
      for (int i = 0; i < count_; ++i) {
        heights[offset + i] = static_cast<Height>(path.heights[i] + base);
      }
      return;
    }
    const int split = (path.heights.front() + path.heights.back() - 1) / 2;
    open.push_back(best_path(path.first, split));
    open.push_back(best_path(split + 1, path.last));
  }
}

}  // namespace pqpbo::columns
