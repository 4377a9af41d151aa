// Which variables and which terms belong to each block. Terms stay where the caller put them.
// A term is any record for which ends(term) gives two variables, such as an edge.
//
// A variable's place is its position when all are sorted by block. Nothing here depends on the
// thread count.
#pragma once

#include <span>
#include <vector>

#include "detail/parallel.hpp"
#include "flow/graph.hpp"

namespace pqpbo::flow {

using Block = std::uint32_t;

// So that a variable and a flipped copy of it both have a 32-bit number.
inline constexpr Node kMostNodes = (Node{1} << 31) - 2;

// `count` consecutive variables in one block. Block ids are arbitrary, and may recur.
struct Segment {
  std::int64_t count;
  std::int64_t block;
};

// Terms that one task reads: trades the balance between threads against overhead.
inline constexpr std::size_t kTermsPerTask = 1 << 16;

inline std::size_t task_count(std::size_t terms) {
  return (terms + kTermsPerTask - 1) / kTermsPerTask;
}

template <class T>
std::span<T> task_part(std::span<T> terms, std::size_t task) {
  const std::size_t first = task * kTermsPerTask;
  return terms.subspan(first, std::min(kTermsPerTask, terms.size() - first));
}

// Consecutive terms whose first ends lie in one block, and whose second ends do.
struct Run {
  std::size_t first;
  std::uint32_t count;
  Block block_i, block_j;
};

class Partition {
 public:
  // Throws std::invalid_argument for a negative count, or more than kMostNodes in all.
  Partition(std::span<const Segment> segments, const Monitor& monitor);

  // Cuts the only block into ranges of variables that few binding terms join.
  template <class Term, class Binds>
  void split(std::span<const Term> terms, Binds&& binds, const Monitor& monitor) {
    if (block_count() != 1 || node_count() < kSmallestSplit) return;
    Buffer<std::uint32_t> change;
    change.allocate(node_count());
    sweep(change, monitor, [](std::uint32_t& count) { count = 0; });
    std::size_t binding = 0;
    sweep(terms, monitor, [&](const Term& term) {
      const auto [i, j] = ends(term);
      const Node low = std::min(i, j), high = std::max(i, j);
      if (high >= change.size() || low == high) return;
      const bool joins = binds(term);
      change[low] += joins;
      change[high] -= joins;
      binding += joins;
    });
    cut(change, binding, monitor);
  }

  // Finds each block's runs. Throws std::invalid_argument for a variable out of range.
  template <class Term>
  void assign(std::span<const Term> terms, int threads, const Monitor& monitor) {
    std::vector<std::vector<Run>> found(task_count(terms.size()));
    parallel_for(found.size(), threads, monitor, [&](std::size_t task) {
      const auto part = task_part(terms, task);
      for (std::size_t next = 0; next < part.size();) {
        const std::size_t first = next;
        const Block a = block_of(ends(part[first]).first), b = block_of(ends(part[first]).second);
        const Node start_a = start(a), size_a = size(a), start_b = start(b), size_b = size(b);
        const Node nodes = node_count();
        while (++next < part.size()) {
          const auto [i, j] = ends(part[next]);
          if (std::max(i, j) >= nodes || place(i) - start_a >= size_a ||
              place(j) - start_b >= size_b)
            break;
        }
        found[task].push_back(
            {task * kTermsPerTask + first, static_cast<std::uint32_t>(next - first), a, b});
      }
    });
    file(found, monitor);
  }

  Node node_count() const { return starts_.back(); }
  Block block_count() const { return static_cast<Block>(starts_.size() - 1); }
  Node start(Block block) const { return starts_[block]; }
  Node size(Block block) const { return starts_[block + 1] - starts_[block]; }
  Range range(Block block) const { return {starts_[block], starts_[block + 1]}; }
  Block block_of(Node node) const;
  Node place(Node node) const { return in_order_ ? node : places_[node]; }
  Node node_at(Node place) const { return in_order_ ? place : nodes_[place]; }

  // The runs with an end in a block, in the order of their terms.
  std::span<const Run> runs(Block block) const {
    return {runs_.data() + run_starts_[block], runs_.data() + run_starts_[block + 1]};
  }

 private:
  // Below this many variables, looking for blocks costs more than it saves.
  static constexpr Node kSmallestSplit = 1 << 13;

  void cut(Buffer<std::uint32_t>& change, std::size_t binding, const Monitor& monitor);
  void file(const std::vector<std::vector<Run>>& found, const Monitor& monitor);

  std::vector<Node> starts_{0};
  bool in_order_ = true;
  Buffer<Node> places_, nodes_;
  std::vector<std::size_t> run_starts_;
  Buffer<Run> runs_;
};

}  // namespace pqpbo::flow
