// QPBO against enumeration, and against itself across blocks, threads and widths.
#include "qpbo/qpbo.hpp"

#include <algorithm>
#include <limits>
#include <numeric>
#include <random>
#include <stdexcept>
#include <thread>

#include "check.hpp"
#include "flow/allowance.hpp"
#include "presolve/bounds.hpp"
#include "presolve/presolve.hpp"

using namespace pqpbo;
using namespace pqpbo::qpbo;
using Labels = std::vector<std::int8_t>;

namespace {

std::mt19937 generator(1);

int draw(int low, int high) { return low + static_cast<int>(generator() % (high - low + 1)); }

Solution solved(const Energy& energy, Options options = {}) {
  Monitor monitor;
  return solve(energy, options, monitor);
}

// Twice the linear relaxation of the energy, with unlabeled variables at one half.
std::int64_t twice_energy(const Energy& energy, const Labels& x) {
  std::int64_t total = 0;
  for (const auto& t : energy.terms()) {
    const std::int64_t e[2][2] = {{t.e00, t.e01}, {t.e10, t.e11}};
    const int a = x[t.i], b = x[t.j];
    if (a >= 0 && b >= 0) total += 2 * e[a][b];
    if (a >= 0 && b < 0) total += e[a][0] + e[a][1];
    if (a < 0 && b >= 0) total += e[0][b] + e[1][b];
    if (a < 0 && b < 0) {
      total += t.i == t.j ? e[0][0] + e[1][1] : std::min(e[0][0] + e[1][1], e[0][1] + e[1][0]);
    }
  }
  return total;
}

Energy small_energy() {
  Energy energy;
  const int nodes = draw(1, 6), blocks = draw(1, 4), scale = draw(0, 3) ? 1 : 700'000'000;
  for (int node = 0; node < nodes; ++node) energy.add_nodes(1, 7 * draw(1, blocks));
  const auto cost = [&] { return scale * draw(-3, 3); };
  for (int term = draw(0, 14); term > 0; --term) {
    energy.add_pairwise(draw(0, nodes - 1), draw(0, nodes - 1), cost(), cost(), cost(), cost());
  }
  return energy;
}

// The relaxation has a half-integral optimum, so trying 0, 1/2 and 1 everywhere finds them all.
void matches_enumeration(const Energy& energy, const Options& options) {
  const Node nodes = energy.node_count();
  std::int64_t best = std::numeric_limits<std::int64_t>::max();
  Labels shared, ever_whole;
  for (Labels x(nodes, -1);;) {
    const std::int64_t value = twice_energy(energy, x);
    if (value < best) best = value, shared = x, ever_whole.assign(nodes, 0);
    for (Node node = 0; value == best && node < nodes; ++node) {
      if (shared[node] != x[node]) shared[node] = kUnlabeled;
      ever_whole[node] |= x[node] >= 0;
    }
    Node carry = 0;
    while (carry < nodes && ++x[carry] == 2) x[carry++] = -1;
    if (carry == nodes) break;
  }
  Monitor monitor;
  auto dual =
      presolve::roof_dual<std::int32_t>(energy.terms(), energy.segments(), options, monitor);
  CHECK(dual.labels == shared);
  Labels start(nodes);
  for (auto& label : start) label = static_cast<std::int8_t>(draw(0, 1));
  dual.residual->add_weak_persistencies(dual.labels.data(), 1, monitor);
  dual.residual->improve(dual.labels.data(), start.data(), generator(), 1, monitor);
  CHECK(std::ranges::min(dual.labels) >= 0);
  CHECK(twice_energy(energy, dual.labels) <= twice_energy(energy, start));
  const Solution weak = solved(energy, options);
  CHECK(weak.twice_lower_bound == best);
  CHECK(twice_energy(energy, weak.labels) == best);
  for (Node node = 0; node < nodes; ++node) CHECK((weak.labels[node] >= 0) == ever_whole[node]);
}

// A grid of Potts terms, some opposed. With `hard`, its rows are chains of implications.
Energy grid(Node side, Node rows_per_block, int opposed_percent, bool hard) {
  generator.seed(side + opposed_percent);
  Energy energy;
  for (Node row = 0; row < side; ++row) energy.add_nodes(side, row / rows_per_block % 11);
  const auto potts = [&](Node p, Node q) {
    const int weight = draw(0, 99) < opposed_percent ? -draw(1, 9) : draw(1, 9);
    energy.add_pairwise(p, q, 0, weight, weight, 0);
  };
  for (Node node = 0; node < side * side; ++node) {
    energy.add_unary(node, 0, draw(-12, 12));
    if (node >= side) potts(node, node - side);
    if (node % side == 0) continue;
    hard ? energy.add_pairwise(node, node - 1, 0, 0, 1 << 29, 0) : potts(node, node - 1);
  }
  return energy;
}

void same_for_any_blocks_and_threads(int opposed_percent, bool hard) {
  constexpr Node kSide = 160;
  const Solution whole = solved(grid(kSide, kSide, opposed_percent, hard), {.bounds = false});
  for (const Node rows : {5, 40}) {
    const Energy energy = grid(kSide, rows, opposed_percent, hard);
    const Solution serial = solved(energy);
    CHECK(serial.labels == solved(energy, {.threads = 4, .wide_indices = true}).labels);
    CHECK(serial.twice_lower_bound == whole.twice_lower_bound);
    CHECK(twice_energy(energy, serial.labels) == whole.twice_lower_bound);
    CHECK(std::ranges::equal(serial.labels, whole.labels,
                             [](int a, int b) { return (a < 0) == (b < 0); }));
  }
}

// Objects of linked columns that exclude each other, with flaws of every kind: terms left out,
// repeated or added, constraints that are cheap to break, and limits that contradict each other.
std::pair<Node, std::vector<Term<std::int32_t>>> layered_terms() {
  std::vector<Term<std::int32_t>> terms;
  const int hard = draw(0, 4) ? 1 << 24 : draw(1, 3000), flaws = draw(0, 2) ? 0 : draw(1, 20);
  const auto flawed = [&] { return draw(1, 1000) <= flaws; };
  const auto add = [&](Node i, Node j, int e01, int e10) {
    if (draw(0, 50) == 0) std::swap(i, j), std::swap(e01, e10);
    for (int copies = flawed() ? draw(0, 2) : 1; copies > 0; --copies) {
      terms.push_back({i, j, 2, 2 + e01, 2 + (flawed() ? draw(0, 9) : e10), 2});
    }
  };
  Node nodes = 0;
  for (int object = draw(1, 3); object > 0; --object) {
    const int columns = draw(1, 9), steps = draw(0, 9) ? draw(2, 20) : draw(60, 70);
    const int layout = draw(0, 2), regular = draw(0, 2), slope = draw(0, 1) * 9,
              noise = draw(0, 30);
    const int outline = draw(0, steps), size = draw(0, 5) ? 1 : 999, held = draw(0, 3);
    const auto at = [&](int c, int s) -> Node {
      return nodes +
             (layout == 0 ? s * columns + c : c * steps + (layout == 1 ? s : steps - 1 - s));
    };
    const auto limit = [&](int a, int b, int drop) {
      for (int s = std::max(drop, 0); s < std::min(steps, steps + drop); ++s) {
        add(at(a, s), at(b, s - drop), 0, hard);
      }
    };
    const int jump = draw(0, 3), weight = draw(0, 1) * draw(1, 9) * size;
    for (int c = 0; c < columns; ++c) {
      for (int s = 0; s < steps; ++s) {
        const bool one = held > 0 && s == 0, zero = held > 2 && s + 2 >= steps;
        const int cost = size * (slope * (s - outline) + draw(-noise, noise));
        terms.push_back({at(c, s), at(c, s), one ? hard : 1, 0, 0, cost + (zero ? hard : 0)});
      }
      limit(c, c, 1);
      for (int link = draw(0, 9) ? 1 : 2; link > 0; --link) {
        const int other = (c + link) % columns, own = regular ? weight : draw(0, 9);
        limit(c, other, regular ? jump : draw(-1, 5));
        limit(other, c, regular ? jump : draw(0, 5));
        for (int s = 0; own > 0 && s < steps; ++s) add(at(c, s), at(other, s), own, own);
      }
    }
    nodes += columns * steps;
  }
  const int last = nodes - 1;
  for (int run = draw(0, 6); run > 0; --run) {
    Term<std::int32_t> term{Node(draw(0, last)), Node(draw(0, last)), 0, 0, 0, hard};
    if (draw(0, 2) == 0)
      term = {term.i, term.j, draw(-9, 9), draw(-9, 9), draw(-9, 9), draw(-9, 9)};
    for (int k = draw(1, 70); k > 0 && std::max(term.i, term.j) < nodes; --k, ++term.i, ++term.j) {
      terms.push_back(term);
      k -= draw(0, 1) * 30;
    }
  }
  if (draw(0, 3) == 0) std::ranges::shuffle(terms, generator);
  if (draw(0, 3) == 0) {
    std::vector<Node> numbers(nodes);
    std::iota(numbers.begin(), numbers.end(), 0);
    std::ranges::shuffle(numbers, generator);
    for (auto& term : terms) term.i = numbers[term.i], term.j = numbers[term.j];
  }
  return {nodes, terms};
}

template <class Cost>
std::vector<Term<Cost>> scaled(const std::vector<Term<std::int32_t>>& given, Cost factor) {
  std::vector<Term<Cost>> terms;
  for (const auto& t : given) {
    terms.push_back({t.i, t.j, factor * t.e00, factor * t.e01, factor * t.e10, factor * t.e11});
  }
  return terms;
}

// The share of the variables that the presolve labels.
template <class Cost>
double presolved_share(const std::vector<Term<Cost>>& terms, Node nodes) {
  Monitor monitor;
  flow::Allowance allowance(SIZE_MAX);
  auto listing = presolve::list_strips<Cost>(terms, nodes, 1, allowance, monitor);
  return 1 - 1.0 *
                 presolve::find_persistencies(*listing, nodes, 2, allowance, monitor).open.size() /
                 nodes;
}

// Returns the share that was presolved. The factor must scale the costs exactly.
template <class Cost>
double same_without_presolve(Cost factor) {
  const auto [nodes, given] = layered_terms();
  const auto terms = scaled(given, factor);
  const std::vector<Segment> segments{{nodes / 2, draw(0, 2)}, {nodes - nodes / 2, 1}};
  Monitor monitor;
  flow::Allowance allowance(SIZE_MAX);
  auto quick = presolve::roof_dual<Cost>(terms, segments, {}, monitor);
  auto plain = roof_dual<Cost>(terms, segments, {.bounds = false}, allowance, monitor);
  CHECK(quick.labels == plain.labels && quick.twice_lower_bound == plain.twice_lower_bound);
  quick.residual->add_weak_persistencies(quick.labels.data(), 1, monitor);
  Energy energy;
  for (const auto& t : given) energy.add_pairwise(t.i, t.j, t.e00, t.e01, t.e10, t.e11);
  CHECK(twice_energy(energy, quick.labels) == twice_energy(energy, plain.labels));
  return presolved_share(terms, nodes);
}

// One contour, whose lowest cost is at the middle step of each ray, and which nothing contests.
void finds_columns_in_any_order(int jump, bool closed) {
  constexpr Node kRays = 12, kSteps = 10;
  std::vector<Node> numbers(kRays * kSteps);
  std::iota(numbers.begin(), numbers.end(), 0);
  for (int order = 0; order < 3; ++order) {
    const auto at = [&](Node ray, Node step) {
      return numbers[order ? step * kRays + ray : ray * kSteps + step];
    };
    if (order == 2) std::ranges::shuffle(numbers, generator);
    std::vector<Term<std::int32_t>> terms;
    const auto implies = [&](Node p, Node q) { terms.push_back({p, q, 0, 0, 1 << 24, 0}); };
    for (Node ray = 0; ray < kRays; ++ray) {
      for (Node step = 0; step < kSteps; ++step) {
        terms.push_back({at(ray, step), at(ray, step), 0, 0, 0, step < kSteps / 2 ? -1 : 1});
        if (step > 0) implies(at(ray, step), at(ray, step - 1));
        if (step < Node(jump) || (!closed && ray + 1 == kRays)) continue;
        implies(at(ray, step), at((ray + 1) % kRays, step - jump));
        implies(at((ray + 1) % kRays, step), at(ray, step - jump));
      }
    }
    std::ranges::shuffle(terms, generator);
    CHECK(presolved_share(terms, kRays * kSteps) == 1);
    CHECK(presolved_share(scaled(terms, 0.3), kRays * kSteps) == 1);
  }
}

template <class Cost>
void same_for_scaled_costs(Cost factor) {
  const Energy energy = grid(40, 8, 10, false);
  Monitor monitor;
  CHECK(presolve::roof_dual<Cost>(scaled(energy.terms(), factor), energy.segments(), {}, monitor)
            .labels ==
        presolve::roof_dual<std::int32_t>(energy.terms(), energy.segments(), {}, monitor).labels);
}

void cancels_at_any_point() {
  const Energy energy = grid(160, 10, 20, false);
  const Labels expected = solved(energy).labels;
  for (const double point : {0.0, 0.3, 0.6, 0.75, 0.9}) {
    Monitor monitor;
    std::thread watcher([&] {
      while (monitor.fraction() < point) std::this_thread::yield();
      monitor.cancel();
    });
    if (point == 0) watcher.join();
    try {
      CHECK(solve(energy, {.threads = 3}, monitor).labels == expected && point > 0);
    } catch (const Cancelled&) {
    }
    if (point > 0) watcher.join();
  }
}

void refuses_a_variable_out_of_range() {
  Energy energy;
  CHECK(solved(energy).labels.empty());
  energy.add_nodes(2);
  energy.add_unary(1, 0, 1);
  energy.add_pairwise(0, 2, 0, 1, 1, 0);
  try {
    solved(energy);
    CHECK(false);
  } catch (const std::invalid_argument&) {
  }
}

void stays_within_its_memory() {
  const Energy energy = grid(160, 10, 20, false);
  std::size_t most = 0;
  for (int refusals = 0;; ++refusals) {
    try {
      CHECK(solved(energy, {.most_bytes = most}).labels == solved(energy).labels && refusals > 2);
      return;
    } catch (const flow::TooLarge& refusal) {
      CHECK(refusal.bytes > most);
      most = 2 * refusal.bytes;
    }
  }
}

}  // namespace

int main() {
  for (int trial = 0; trial < 4000; ++trial) {
    matches_enumeration(small_energy(), {.bounds = trial % 4 != 0, .wide_indices = trial % 3 == 0});
  }
  double presolved = 0;
  for (int trial = 0; trial < 500; ++trial) {
    presolved += same_without_presolve<std::int32_t>(1) + same_without_presolve(0.375) +
                 same_without_presolve<std::int64_t>(100'003);
  }
  CHECK(presolved > 450);
  for (const int jump : {1, 2}) {
    for (const bool closed : {false, true}) finds_columns_in_any_order(jump, closed);
  }
  for (const int opposed_percent : {0, 5, 50}) {
    for (const bool hard : {false, true}) same_for_any_blocks_and_threads(opposed_percent, hard);
  }
  same_for_scaled_costs<std::int64_t>(std::int64_t{1} << 59);
  same_for_scaled_costs<float>(0.125F);
  same_for_scaled_costs<double>(0x1p-1000);
  cancels_at_any_point();
  stays_within_its_memory();
  refuses_a_variable_out_of_range();
}
