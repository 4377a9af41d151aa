#include "columns/solve/graph.hpp"

#include <cstdlib>
#include <numeric>

namespace pqpbo::columns {
namespace {

constexpr float kCostUnit = 2000;  // Costs are rounded to this many parts.

// Applies mend(higher, lower, most) to both limits of each link until nothing changes. Sweeps
// alternate in direction, so a change travels the length of a tube in one.
template <class Mend>
void mend_links(const Graph& graph, Heights& heights, Mend mend) {
  std::vector<Link> links;
  bool broken = false;
  graph.for_each_link([&](const Link& link) {
    const int difference = heights[link.a] - heights[link.b];
    broken |= difference > link.rise || -difference > link.fall;
  });
  if (broken) graph.for_each_link([&](const Link& link) { links.push_back(link); });
  while (broken) {
    broken = false;
    for (const Link& link : links) {
      Height &a = heights[link.a], &b = heights[link.b];
      if (a - b > link.rise) {
        mend(a, b, link.rise);
        broken = true;
      } else if (b - a > link.fall) {
        mend(b, a, link.fall);
        broken = true;
      }
      if (std::min(a, b) < -graph.steps) return;
    }
    std::reverse(links.begin(), links.end());
  }
}

}  // namespace

void Graph::set_costs(std::span<const float> node_costs, double smoothness) {
  costs.resize(static_cast<std::size_t>(columns()) * steps);
  for (float unit = kCostUnit;; unit /= 4) {
    weight = floor_within(smoothness * unit + 0.5, 0, std::numeric_limits<Cost>::max());
    const float* in = node_costs.data();
    Cost* out = costs.data();
    for (std::size_t i = 0, count = costs.size(); i < count; ++i) {
      const float cost = std::min(3e4f, std::max(-3e4f, in[i] * unit));
      out[i] = static_cast<Cost>(static_cast<int>(cost + 32768.5f) - 32768);
    }
    if (hard_cost() <= kHardest) return;
  }
}

std::vector<Signs> Graph::signs() const {
  std::vector<Signs> all(columns());
  const auto count = static_cast<Cost>(steps);
  for (int c = 0; c < columns(); ++c) {
    const Cost* own = column(c);
    Cost gaining = count, losing = 0;
    for (Cost step = 0; step < count; ++step) {
      const auto gains = static_cast<Cost>(own[step] >> 15);  // All ones, or 0.
      gaining = std::min<Cost>(gaining, step | (gains & 0x7fff));
      losing = std::max<Cost>(losing, (step + 1) & gains);
    }
    all[c] = {gaining, losing};
  }
  return all;
}

std::int64_t Graph::energy(std::span<const Height> heights) const {
  std::int64_t total = 0;
  for (int c = 0; c < columns(); ++c)
    total += std::accumulate(column(c), column(c) + heights[c], 0);
  for_each_link([&](const Link& link) {
    total += std::int64_t{link.weight} * std::abs(heights[link.a] - heights[link.b]);
  });
  return total;
}

std::int64_t Graph::hard_cost() const {
  // Falling back to the floor mends any broken constraint, and costs less than this.
  std::int64_t total = 1;
  constexpr std::size_t kRun = 1 << 15;  // So many add up in 32 bits, which is quicker.
  for (std::size_t first = 0; first < costs.size(); first += kRun) {
    std::int32_t sum = 0;
    for (const Cost cost : std::span(costs).subspan(first, std::min(kRun, costs.size() - first)))
      sum += static_cast<std::uint16_t>(std::max(cost, static_cast<Cost>(-cost)));
    total += sum;
  }
  for_each_link([&](const Link& link) {
    total += std::int64_t{link.weight} * std::abs(floor[link.a] - floor[link.b]);
  });
  return total;
}

void Graph::raise_to_feasible(Heights& heights) const {
  mend_links(*this, heights, [](Height& higher, Height& lower, int most) {
    lower = static_cast<Height>(higher - most);
  });
}

void Graph::lower_to_feasible(Heights& heights) const {
  mend_links(*this, heights, [](Height& higher, Height& lower, int most) {
    higher = static_cast<Height>(lower + most);
  });
}

}  // namespace pqpbo::columns
