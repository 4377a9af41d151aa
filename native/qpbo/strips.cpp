#include "qpbo/strips.hpp"

#include <atomic>
#include <cstring>

namespace pqpbo::qpbo {
namespace {

constexpr std::size_t kSamples = 256;  // Terms that are looked at before all are read.
constexpr std::size_t kShortest = 4;   // The mean length of strips and columns that pays.
constexpr int kBatch = 4, kWords = sizeof(IntTerm) / sizeof(std::uint32_t);

bool continues(const IntTerm& first, Node offset, const IntTerm& term) {
  return term.i == first.i + offset && term.j == first.j + offset &&
         (first.i == first.j || std::memcmp(&first.e00, &term.e00, 4 * sizeof term.e00) == 0);
}

bool look_layered(std::span<const IntTerm> terms) {
  std::size_t breaks = 0;
  for (std::size_t sample = 1; sample <= kSamples; ++sample) {
    // Squares, so that no period of the terms hides their breaks.
    const std::size_t at =
        (terms.size() * sample / kSamples + sample * sample) % (terms.size() - 1);
    breaks += !continues(terms[at], 1, terms[at + 1]);
  }
  return breaks * kShortest < kSamples;
}

// Whether each of the next kBatch terms continues the one before it.
bool batch_continues(const IntTerm* term, bool unary) {
  static_assert(kWords == 6);
  static constexpr std::uint32_t kRise[kBatch * kWords] = {1, 1, 0, 0, 0, 0, 1, 1, 0, 0, 0, 0,
                                                           1, 1, 0, 0, 0, 0, 1, 1, 0, 0, 0, 0};
  const auto* words = reinterpret_cast<const std::uint32_t*>(term);
  const std::uint32_t costs_matter = unary ? 0 : ~0u;
  std::uint32_t wrong = 0;
  for (int k = 0; k < kBatch * kWords; ++k) {
    wrong |= (words[k + kWords] - words[k] - kRise[k]) & (costs_matter | (0 - kRise[k]));
  }
  return wrong == 0;
}

std::vector<Strip> strips_of(std::span<const IntTerm> terms) {
  std::vector<Strip> strips;
  const auto size = static_cast<std::uint32_t>(terms.size());
  for (std::uint32_t first = 0, end = 1; first < size; first = end++) {
    const IntTerm term = terms[first];
    while (end + kBatch <= size && batch_continues(&terms[end - 1], term.i == term.j)) {
      end += kBatch;
    }
    while (end < size && continues(term, end - first, terms[end])) ++end;
    strips.push_back({term, first, end - first});
  }
  return strips;
}

// Joins the chains that share a variable, and gives each variable in none a column of its own.
// Returns nothing if the columns are too short.
std::vector<Column> joined(std::vector<Column> chains, Node nodes, const Monitor& monitor) {
  const auto earlier = [&](const Column& a, const Column& b) {
    monitor.check();
    return a.begin < b.begin;
  };
  if (!std::ranges::is_sorted(chains, earlier)) std::ranges::stable_sort(chains, earlier);
  chains.push_back({nodes, nodes, 0});
  std::vector<Column> columns;
  Node next = 0;
  for (const Column& chain : chains) {
    if (chain.begin < next) {
      columns.back().end = next = std::max(next, chain.end);
      columns.back().chain = std::min(columns.back().chain, chain.chain);
      continue;
    }
    if (columns.size() + (chain.begin - next) > nodes / kShortest) return {};
    sweep(next, chain.begin, monitor, [&](Node node) { columns.push_back({node, node + 1, 0}); });
    columns.push_back(chain);
    next = chain.end;
  }
  columns.pop_back();
  return columns;
}

}  // namespace

std::int64_t Strip::chain() const {
  if (!attracts()) return 0;
  if (term.i == term.j + 1 && term.e01 == term.e00) return std::int64_t{term.e10} - term.e00;
  if (term.j == term.i + 1 && term.e10 == term.e00) return std::int64_t{term.e01} - term.e00;
  return 0;
}

bool Layers::find(std::span<const IntTerm> terms, Node nodes, int threads,
                  flow::Allowance& allowance, const Monitor& monitor) {
  if (terms.size() < 2 || !look_layered(terms)) return false;
  strips.resize(task_count(terms.size()));
  std::vector<std::vector<Column>> found(strips.size());
  std::atomic<bool> in_range{true};
  std::atomic<std::size_t> charged{0};
  parallel_for(strips.size(), threads, monitor, [&](std::size_t task) {
    strips[task] = strips_of(task_part(terms, task));
    // Each strip, and about as much for what is made of it.
    const std::size_t size = 3 * sizeof(Strip) * strips[task].size();
    allowance.charge(size);
    charged += size;
    for (const Strip& strip : strips[task]) {
      const auto [low, high] = std::minmax(strip.term.i, strip.term.j);
      if (std::uint64_t{high} + strip.count > nodes) in_range = false;
      if (const auto chain = strip.chain()) found[task].push_back({low, high + strip.count, chain});
    }
  });
  bytes = charged;
  if (!in_range) return false;
  std::vector<Column> chains;
  for (const auto& some : found) chains.insert(chains.end(), some.begin(), some.end());
  columns = joined(std::move(chains), nodes, monitor);
  if (columns.empty()) return false;

  // The column of each variable, and at most one cost for it.
  const std::size_t size = nodes * (sizeof(Node) + sizeof(std::int64_t));
  allowance.charge(size);
  bytes += size;
  column_of.allocate(nodes);
  constexpr std::size_t kColumnsPerTask = 1 << 10;
  const std::size_t tasks = (columns.size() + kColumnsPerTask - 1) / kColumnsPerTask;
  parallel_for(tasks, threads, monitor, [&](std::size_t task) {
    const std::size_t last = std::min(columns.size(), (task + 1) * kColumnsPerTask);
    for (std::size_t c = task * kColumnsPerTask; c < last; ++c) {
      std::fill(&column_of[columns[c].begin], column_of.data() + columns[c].end, Node(c));
    }
  });
  return true;
}

}  // namespace pqpbo::qpbo
