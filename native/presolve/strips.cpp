#include "presolve/strips.hpp"

#include <array>
#include <atomic>
#include <cmath>
#include <cstring>

namespace pqpbo::presolve {
namespace {

constexpr std::size_t kSamples = 256;
// A layered graph has an implication for each variable, and seldom as many as this of all terms.
constexpr std::size_t kMostTermsPerImplication = 16;
// Strips with the same costs share a table, which is looked for in a cache of 2^this places.
constexpr int kCacheBits = 10;
using Cache = std::array<std::uint32_t, 1 << kCacheBits>;

// Rounded only once, however large the two are.
template <class Cost>
double difference(Cost a, Cost b) {
  if constexpr (std::is_same_v<Cost, std::int64_t>) {
    const auto size = static_cast<double>(std::uint64_t(std::max(a, b)) - std::min(a, b));
    return a < b ? -size : size;
  } else {
    return static_cast<double>(a) - static_cast<double>(b);
  }
}

template <class Cost>
Shape shape_of(const Term<Cost>& t) {
  if (t.i == t.j || t.e00 != t.e11) return Shape::kOther;
  if (t.e10 > t.e00 && t.e01 == t.e00) return Shape::kImplies;
  if (t.e01 > t.e00 && t.e10 == t.e00) return Shape::kImplied;
  return t.e01 > t.e00 && t.e10 == t.e01 ? Shape::kAgrees : Shape::kOther;
}

template <class Cost>
bool same_costs(const Term<Cost>& a, const Term<Cost>& b) {
  return std::memcmp(&a.e00, &b.e00, 4 * sizeof(Cost)) == 0;
}

// Both variables in one word, which gains kNextEnds from each term of a strip to the next.
template <class Cost>
std::uint64_t packed_ends(const Term<Cost>& term) {
  return term.i | std::uint64_t{term.j} << 32;
}
constexpr std::uint64_t kNextEnds = 1 | std::uint64_t{1} << 32;

template <class Cost>
std::uint32_t table_of(std::span<const Term<Cost>> terms, std::uint32_t index,
                       std::vector<Table>& tables, Cache& cache) {
  const Term<Cost>& t = terms[index];
  std::uint64_t words[4 * sizeof(Cost) / 8], hash = 0;
  std::memcpy(words, &t.e00, sizeof words);
  for (const std::uint64_t word : words) hash = (hash ^ hash >> 32 ^ word) * 0x9e3779b97f4a7c15;
  std::uint32_t& entry = cache[hash >> (64 - kCacheBits)];
  if (entry < tables.size() && same_costs(t, terms[tables[entry].term])) return entry;
  tables.push_back({shape_of(t),
                    {{difference(t.e10, t.e00), difference(t.e11, t.e01)},
                     {difference(t.e01, t.e00), difference(t.e11, t.e10)}},
                    index});
  return entry = static_cast<std::uint32_t>(tables.size() - 1);
}

// Lists a task's terms. `strips` is scratch space, which saves growing the list.
template <class Cost>
Listing::Task read(std::span<const Term<Cost>> terms, Buffer<Strip>& strips) {
  Listing::Task task;
  Cache cache{};
  strips.reset(terms.size());
  const auto size = static_cast<std::uint32_t>(terms.size());
  for (std::uint32_t first = 0, end = 1; first < size; first = end++) {
    const Term<Cost> term = terms[first];
    std::uint64_t ends = packed_ends(term);
    const auto follows = [&] {
      return end < size && packed_ends(terms[end]) == (ends += kNextEnds);
    };
    if (term.i == term.j) {
      while (follows()) ++end;
      strips.push_back({term.i, term.j, end - first, first});
    } else {
      while (follows() && same_costs(terms[end], term)) ++end;
      strips.push_back({term.i, term.j, end - first, table_of(terms, first, task.tables, cache)});
    }
  }
  task.strips.assign(strips.data(), strips.data() + strips.size());
  return task;
}

template <class Cost>
double add_unary(const Term<Cost>* terms, std::span<double> costs) {
  double cancelled = 0;
  for (std::size_t k = 0; k < costs.size(); ++k) {
    const double old = costs[k], added = difference(terms[k].e11, terms[k].e00);
    if (old != 0 && (old < 0) != (added < 0)) {
      cancelled = std::max(cancelled, std::min(std::abs(old), std::abs(added)));
    }
    costs[k] = old + added;
  }
  return cancelled;
}

}  // namespace

template <class Cost>
bool look_layered(std::span<const Term<Cost>> terms) {
  if (terms.empty()) return false;
  std::size_t implications = 0;
  for (std::size_t sample = 0; sample < kSamples; ++sample) {
    // Squares, so that no period of the terms hides a kind of them.
    const std::size_t at = (terms.size() * sample / kSamples + sample * sample) % terms.size();
    const Shape shape = shape_of(terms[at]);
    implications += shape == Shape::kImplies || shape == Shape::kImplied;
  }
  return implications * kMostTermsPerImplication >= kSamples;
}

template <class Cost>
std::optional<Listing> list_strips(std::span<const Term<Cost>> terms, Node nodes, int threads,
                                   flow::Allowance& allowance, const Monitor& monitor) {
  Listing listing{std::vector<Listing::Task>(flow::task_count(terms.size())),
                  std::is_integral_v<Cost>, [terms](std::size_t first, std::span<double> costs) {
                    return add_unary(&terms[first], costs);
                  }};
  std::atomic<bool> in_range{true};
  parallel_for_with<Buffer<Strip>>(
      listing.tasks.size(), threads, monitor, [&](std::size_t index, Buffer<Strip>& scratch) {
        const auto& task = listing.tasks[index] = read(flow::task_part(terms, index), scratch);
        allowance.charge(task.strips.size() * sizeof(Strip) + task.tables.size() * sizeof(Table));
        for (const Strip& strip : task.strips) {
          if (std::uint64_t{std::max(strip.i, strip.j)} + strip.count > nodes) in_range = false;
        }
      });
  if (!in_range) return {};
  return listing;
}

#define PQPBO_INSTANTIATE(Cost)                                                       \
  template bool look_layered(std::span<const Term<Cost>>);                            \
  template std::optional<Listing> list_strips(std::span<const Term<Cost>>, Node, int, \
                                              flow::Allowance&, const Monitor&);
PQPBO_INSTANTIATE(std::int32_t)
PQPBO_INSTANTIATE(std::int64_t)
PQPBO_INSTANTIATE(float)
PQPBO_INSTANTIATE(double)

}  // namespace pqpbo::presolve
