#include "columns/solve/diffusion.hpp"

#include <bit>
#include <span>

#include "detail/vectorised.hpp"

namespace pqpbo::columns {
namespace {

constexpr int kSweeps = 12;  // More leave less to max-flow.
// Costs are clipped to this, which no flow outweighs: no sign changes, and no difference overflows.
constexpr Cost kLargest = 8191, kHeaviest = (kLargest - 1) / kMostNeighbours;
constexpr int kMostSteps = 64;

// The lowest `count` bits.
std::uint64_t below(int count) { return count < 64 ? (std::uint64_t{1} << count) - 1 : ~0ull; }

}  // namespace

// Nodes below the floor gain, and those beyond the ceiling lose, more than any flow can change.
void Diffusion::load(const Graph& graph, const Heights& ceiling, int first) {
  costs_.resize(graph.columns());
  vectorised([&] {
    for (int c = 0; c < graph.columns(); ++c) {
      const Cost* costs = graph.column(c) + first;
      const auto floor = static_cast<Cost>(graph.floor[c] - first);
      const auto top = static_cast<Cost>(ceiling[c] - first);
      Lanes lanes;
      for (Cost k = 0; k < kLanes; ++k) {
        const Cost least = k < top ? -kLargest : kLargest, most = k < floor ? -kLargest : kLargest;
        lanes.at[k] = std::min(std::max(costs[k], least), most);
      }
      costs_[c] = lanes;
    }
  });
}

void Diffusion::even_out(const Graph& graph) {
  flows_.assign(graph.edges.size(), {});
  vectorised([&] {
    const std::span edges(graph.edges);
    const auto weight = static_cast<Cost>(graph.weight);
    Lanes *const costs = costs_.data(), *const flows = flows_.data();
    for (int sweep = 0; sweep < kSweeps; ++sweep) {
      for (std::size_t edge = 0; edge < edges.size(); ++edge) {
        Cost *a = costs[edges[edge][0]].at, *b = costs[edges[edge][1]].at, *flow = flows[edge].at;
        PQPBO_LANES
        for (int k = 0; k < kLanes; ++k) {
          // Moving three quarters of the difference, and not half, needs fewer sweeps. More
          // than all of it could overflow.
          const auto difference = static_cast<Cost>(a[k] - b[k]);
          const auto wanted = static_cast<Cost>(flow[k] + difference - (difference >> 2));
          const Cost allowed = std::min(std::max<Cost>(wanted, -weight), weight);
          const auto moved = static_cast<Cost>(allowed - flow[k]);
          a[k] -= moved, b[k] += moved, flow[k] = allowed;
        }
      }
    }
  });
}

void Diffusion::read(const Graph& graph, int first) {
  vectorised([&] {
    const auto where = [shift = first - base_](const Lanes& lanes, auto holds) {
      static constexpr std::uint16_t kBits[] = {1,   2,   4,    8,    16,   32,   64,    128,
                                                256, 512, 1024, 2048, 4096, 8192, 16384, 32768};
      std::uint16_t bits = 0;
      PQPBO_LANES
      for (int k = 0; k < kLanes; ++k) bits |= kBits[k] & -holds(lanes.at[k]);
      return Steps{bits} << shift;
    };
    const auto most = static_cast<Cost>(graph.weight), least = static_cast<Cost>(-most);
    for (std::size_t edge = 0; edge < flows_.size(); ++edge) {
      open_[edge].onward |= where(flows_[edge], [=](Cost flow) { return flow > least; });
      open_[edge].back |= where(flows_[edge], [=](Cost flow) { return flow < most; });
    }
    for (std::size_t c = 0; c < costs_.size(); ++c) {
      inside_[c] |= where(costs_[c], [](Cost cost) { return cost < 0; });
    }
  });
}

// Adds every free node that the reached ones pull inside, or else outside, with them.
template <bool kInside>
void Diffusion::close(const Graph& graph, std::vector<Steps>& reached) {
  const auto filled = [](Steps steps) {
    return kInside ? below(std::bit_width(steps)) : ~below(std::countr_zero(steps));
  };
  for (Steps& steps : reached) steps = filled(steps);
  const int jump = std::min(graph.jump, kMostSteps - 1);
  due_.assign(reached.size(), 0);
  for (int sweep = 0, last = 0; sweep <= last; ++sweep) {
    const auto pull = [&](int from, int to, Steps open) {
      const Steps far = kInside ? reached[from] >> jump : reached[from] << jump;
      const Steps more = ((reached[from] & open) | far) & ~reached[to] & free_[to];
      if (more == 0) return;
      reached[to] = filled(more);
      due_[to] = last = sweep + 1;
    };
    for (std::size_t edge = 0, count = open_.size(); edge < count; ++edge) {
      const auto [a, b] = graph.edges[edge];
      if (std::max(due_[a], due_[b]) < sweep) continue;
      pull(a, b, kInside ? open_[edge].onward : open_[edge].back);
      pull(b, a, kInside ? open_[edge].back : open_[edge].onward);
    }
  }
}

bool Diffusion::narrow(const Graph& graph, const std::vector<Signs>& signs, const Heights& ceiling,
                       Heights& low, Heights& high) {
  if (graph.surfaces > 1 || graph.steps < kLanes || graph.weight > kHeaviest) return false;
  const int columns = graph.columns();
  int top = 0, uneven = 0;
  base_ = graph.steps - kLanes;
  for (int c = 0; c < columns; ++c) {
    base_ = std::min<int>(base_, std::clamp(signs[c].gaining, graph.floor[c], ceiling[c]));
    top = std::max<int>(top, std::clamp(signs[c].losing, graph.floor[c], ceiling[c]));
    uneven += signs[c].losing > signs[c].gaining;
  }
  if (4 * uneven > columns || top - base_ >= kMostSteps) return false;

  open_.assign(graph.edges.size(), {});
  inside_.assign(columns, 0);
  for (int step = base_; step < top; step += kLanes) {
    const int first = std::min(step, graph.steps - kLanes);
    load(graph, ceiling, first);
    even_out(graph);
    read(graph, first);
  }
  free_.resize(columns);
  outside_.resize(columns);
  const auto up_to = [&](int height) { return below(std::max(height - base_, 0)); };
  for (int c = 0; c < columns; ++c) {
    free_[c] = up_to(ceiling[c]) & ~up_to(graph.floor[c]);
    outside_[c] = ~inside_[c];
  }
  close<true>(graph, inside_);
  close<false>(graph, outside_);
  low.resize(columns);
  high.resize(columns);
  for (int c = 0; c < columns; ++c) {
    low[c] = static_cast<Height>(base_ + std::countr_zero(outside_[c]));
    high[c] = static_cast<Height>(base_ + std::bit_width(inside_[c]));
  }
  return true;
}

}  // namespace pqpbo::columns
