// QPBO against enumeration, and against itself across blocks, threads and widths.
#include "qpbo/qpbo.hpp"

#include <algorithm>
#include <limits>
#include <random>
#include <stdexcept>
#include <thread>

#include "check.hpp"
#include "flow/allowance.hpp"
#include "qpbo/presolve.hpp"
#include "qpbo/solver.hpp"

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
  CHECK(roof_dual<std::int32_t>(energy.terms(), energy.segments(), options, monitor).labels ==
        shared);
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

// Columns of any height, joined by runs of terms of every kind. No cost is too large to overcome.
Energy layered_energy() {
  Energy energy;
  for (int column = draw(1, 12); column > 0; --column) {
    const Node height = draw(1, 30), first = energy.add_nodes(height, draw(0, 2));
    const int outline = draw(0, height), noise = draw(0, 30), chain = draw(0, 4) ? 900 : draw(1, 9);
    for (Node k = 0; k < height; ++k) {
      energy.add_unary(first + k, 1, 3 * (static_cast<int>(k) - outline) + draw(-noise, noise));
    }
    for (Node k = 1; k < height; ++k) energy.add_pairwise(first + k, first + k - 1, 2, 2, chain, 2);
  }
  const int last = energy.node_count() - 1;
  for (int run = draw(0, 16); run > 0; --run) {
    const int i = draw(0, last), j = draw(0, last), same = draw(-2, 2), any = draw(0, 5) == 0;
    const int e01 = same + draw(0, 1) * draw(0, 9), e10 = same + (draw(0, 9) ? draw(0, 9) : 500);
    const int e00 = any ? draw(-9, 9) : same, e11 = any ? draw(-9, 30) : same;
    for (int k = 0, count = draw(1, any ? 3 : 40); k < count && std::max(i, j) + k <= last; ++k) {
      energy.add_pairwise(i + k, j + k, e00, e01, e10, e11);
    }
  }
  return energy;
}

// Returns whether the presolve took any part.
bool same_without_presolve(const Energy& energy) {
  Monitor monitor;
  const auto dual = [&](bool bounds) {
    return roof_dual<std::int32_t>(energy.terms(), energy.segments(), {.bounds = bounds}, monitor);
  };
  const auto quick = dual(true), plain = dual(false);
  CHECK(quick.labels == plain.labels && quick.twice_lower_bound == plain.twice_lower_bound);
  CHECK(Total<std::int32_t>{twice_energy(energy, solved(energy).labels)} ==
        plain.twice_lower_bound);
  flow::Allowance allowance(SIZE_MAX);
  Labels labels(energy.node_count());
  return presolve(energy.terms(), energy.segments(), labels, 1, allowance, monitor).has_value();
}

template <class Cost>
void same_for_scaled_costs(Cost factor) {
  const Energy energy = grid(40, 8, 10, false);
  std::vector<Term<Cost>> terms;
  for (const auto& t : energy.terms()) {
    terms.push_back({t.i, t.j, factor * t.e00, factor * t.e01, factor * t.e10, factor * t.e11});
  }
  Monitor monitor;
  CHECK(roof_dual<Cost>(terms, energy.segments(), {}, monitor).labels ==
        roof_dual<std::int32_t>(energy.terms(), energy.segments(), {}, monitor).labels);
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
  int presolved = 0;
  for (int trial = 0; trial < 3000; ++trial) presolved += same_without_presolve(layered_energy());
  CHECK(presolved > 1000);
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
