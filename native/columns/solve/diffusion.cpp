#include "columns/solve/diffusion.hpp"

#include <bit>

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
  for (int c = 0; c < graph.columns(); ++c) {
    const Cost* costs = graph.column(c) + first;
    const auto floor = static_cast<Cost>(graph.floor[c] - first);
    const auto top = static_cast<Cost>(ceiling[c] - first);
    StepLanes lanes;
    for (Cost k = 0; k < kStepLanes; ++k) {
      const Cost least = k < top ? -kLargest : kLargest, most = k < floor ? -kLargest : kLargest;
      lanes.at[k] = std::min(std::max(costs[k], least), most);
    }
    costs_[c] = lanes;
  }
}

void Diffusion::even_out(const Graph& graph) {
  flows_.assign(graph.edges.size(), {});
  static_assert(sizeof(Edge) == 2 * sizeof(int));
  const auto* edges = reinterpret_cast<const int*>(graph.edges.data());
  for (int sweep = 0; sweep < kSweeps; ++sweep) {
    PQPBO_SIMD_UP_TO_AVX2(kSolveKernels)
        .even_out(edges, flows_.size(), static_cast<Cost>(graph.weight), costs_.data(),
                  flows_.data());
  }
}

void Diffusion::read(const Graph& graph, int first) {
  const auto compare = [&](const std::vector<StepLanes>& rows, int level) {
    bits_.resize(rows.size());
    PQPBO_SIMD_UP_TO_AVX2(kSolveKernels)
        .above(rows.data(), rows.size(), static_cast<Cost>(level), bits_.data());
  };
  const auto above = [&, shift = first - base_](std::size_t row) {
    return Steps{bits_[row]} << shift;
  };
  const Steps all = below(kStepLanes) << (first - base_);
  compare(flows_, -graph.weight);
  for (std::size_t edge = 0; edge < flows_.size(); ++edge) open_[edge].onward |= above(edge);
  compare(flows_, graph.weight - 1);
  for (std::size_t edge = 0; edge < flows_.size(); ++edge) open_[edge].back |= all ^ above(edge);
  compare(costs_, -1);
  for (std::size_t c = 0; c < costs_.size(); ++c) inside_[c] |= all ^ above(c);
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
  if (graph.surfaces > 1 || !graph.other_links.empty()) return false;
  if (graph.steps < kStepLanes || graph.weight > kHeaviest) return false;
  const int columns = graph.columns();
  int top = 0, uneven = 0;
  base_ = graph.steps - kStepLanes;
  for (int c = 0; c < columns; ++c) {
    base_ = std::min<int>(base_, std::clamp(signs[c].gaining, graph.floor[c], ceiling[c]));
    top = std::max<int>(top, std::clamp(signs[c].losing, graph.floor[c], ceiling[c]));
    uneven += signs[c].losing > signs[c].gaining;
  }
  if (4 * uneven > columns || top - base_ >= kMostSteps) return false;

  open_.assign(graph.edges.size(), {});
  inside_.assign(columns, 0);
  for (int step = base_; step < top; step += kStepLanes) {
    const int first = std::min(step, graph.steps - kStepLanes);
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
