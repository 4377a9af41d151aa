#include "qpbo/presolve.hpp"

#include <numeric>

#include "qpbo/windows.hpp"

namespace pqpbo::qpbo {
namespace {

using flow::Range;

class Reducer {
 public:
  Reducer(std::span<const IntTerm> terms, const Layers& layers, std::vector<Range> windows)
      : terms_(terms), layers_(layers), windows_(std::move(windows)) {
    for (const Range window : windows_)
      firsts_.push_back(firsts_.back() + window.end - window.begin);
  }

  Node node_count() const { return firsts_.back(); }

  // How many variables before this one are kept.
  Node kept_before(Node node) const {
    if (node == layers_.column_of.size()) return node_count();
    const Node c = layers_.column_of[node];
    return firsts_[c] + std::clamp(node, windows_[c].begin, windows_[c].end) - windows_[c].begin;
  }

  void label(std::int8_t* labels, Node* variables, const Monitor& monitor) const {
    sweep(std::size_t{0}, windows_.size(), monitor, [&](std::size_t c) {
      const auto [begin, end] = windows_[c];
      std::fill(labels + layers_.columns[c].begin, labels + begin, 1);
      std::fill(labels + end, labels + layers_.columns[c].end, 0);
      std::iota(variables + firsts_[c], variables + firsts_[c + 1], begin);
    });
  }

  // Calls keep(term) with what is left of a task's terms. Returns the cost of the rest, if `kSum`.
  template <bool kSum, class Keep>
  std::int64_t reduce(std::size_t task, Keep&& keep) const {
    std::int64_t constant = 0;
    for (const Strip& strip : layers_.strips[task]) {
      layers_.for_each_stretch(strip, [&](const Stretch& s) {
        const Part i = part(s.column_i, s.i, s.count), j = part(s.column_j, s.j, s.count);
        if (!strip.unary()) return reduce_pairs(strip.term, i, j, s.count, constant, keep);
        const IntTerm* own = &task_part(terms_, task)[strip.offset + s.offset];
        for (Node k = 0; kSum && k < i.ones; ++k) constant += own[k].e11;
        for (Node k = i.ones; k < i.zeros; ++k) keep(unary(i.first + k, own[k].e00, own[k].e11));
        for (Node k = i.zeros; kSum && k < s.count; ++k) constant += own[k].e00;
      });
    }
    return constant;
  }

 private:
  // One end of a stretch is 1 up to `ones`, and 0 from `zeros` on. Between, k becomes first + k.
  struct Part {
    Node ones, zeros, first;
  };

  static IntTerm unary(Node i, std::int32_t e0, std::int32_t e1) { return {i, i, e0, 0, 0, e1}; }

  Part part(Node column, Node node, Node count) const {
    const auto [begin, end] = windows_[column];
    return {std::clamp(begin, node, node + count) - node,
            std::clamp(end, node, node + count) - node, firsts_[column] + node - begin};
  }

  template <class Keep>
  static void reduce_pairs(const IntTerm& t, Part i, Part j, Node count, std::int64_t& constant,
                           Keep&& keep) {
    const auto one_free = [&](Node first, Node begin, Node end, std::int32_t e0, std::int32_t e1) {
      if (e0 == e1 && begin < end) constant += std::int64_t{e0} * (end - begin);
      for (Node k = begin; e0 != e1 && k < end; ++k) keep(unary(first + k, e0, e1));
    };
    const auto none_free = [&](Node begin, Node end, std::int32_t cost) {
      constant += std::int64_t{cost} * (std::max(begin, end) - begin);
    };
    none_free(0, std::min(i.ones, j.ones), t.e11);
    none_free(j.zeros, i.ones, t.e10);
    none_free(i.zeros, j.ones, t.e01);
    none_free(std::max(i.zeros, j.zeros), count, t.e00);
    one_free(i.first, i.ones, std::min(i.zeros, j.ones), t.e01, t.e11);
    one_free(i.first, std::max(i.ones, j.zeros), i.zeros, t.e00, t.e10);
    one_free(j.first, j.ones, std::min(j.zeros, i.ones), t.e10, t.e11);
    one_free(j.first, std::max(j.ones, i.zeros), j.zeros, t.e00, t.e01);
    for (Node k = std::max(i.ones, j.ones); k < std::min(i.zeros, j.zeros); ++k) {
      keep(IntTerm{i.first + k, j.first + k, t.e00, t.e01, t.e10, t.e11});
    }
  }

  std::span<const IntTerm> terms_;
  const Layers& layers_;
  std::vector<Range> windows_;
  std::vector<Node> firsts_{0};  // Each window's first variable in the reduced energy.
};

}  // namespace

std::optional<Reduced> presolve(std::span<const IntTerm> terms, std::span<const Segment> segments,
                                std::span<std::int8_t> labels, int threads,
                                flow::Allowance& allowance, const Monitor& monitor) {
  Layers layers;
  if (!layers.find(terms, static_cast<Node>(labels.size()), threads, allowance, monitor)) {
    allowance.refund(layers.bytes);
    return {};
  }
  const Reducer reducer(terms, layers, find_windows(terms, layers, threads, monitor));
  const std::size_t tasks = layers.strips.size();
  std::vector<std::size_t> starts(tasks + 1);
  parallel_for(tasks, threads, monitor, [&](std::size_t task) {
    std::size_t count = 0;
    reducer.reduce<false>(task, [&](const IntTerm&) { ++count; });
    starts[task + 1] = count;
  });
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  std::optional<Reduced> reduced;
  if (2 * starts.back() < terms.size()) {  // Or else the copy costs more than it saves.
    reduced.emplace();
    allowance.charge(starts.back() * sizeof(IntTerm) + reducer.node_count() * sizeof(Node));
    reduced->terms.allocate(starts.back());
    reduced->variables.allocate(reducer.node_count());
    std::vector<std::int64_t> constants(tasks);
    parallel_for(tasks + 1, threads, monitor, [&](std::size_t index) {
      if (index == 0) return reducer.label(labels.data(), reduced->variables.data(), monitor);
      IntTerm* next = reduced->terms.data() + starts[index - 1];
      constants[index - 1] =
          reducer.reduce<true>(index - 1, [&](const IntTerm& t) { *next++ = t; });
    });
    reduced->constant = std::reduce(constants.begin(), constants.end());
    Node end = 0, kept = 0;
    sweep(segments, monitor, [&](const Segment& segment) {
      const Node before = std::exchange(kept, reducer.kept_before(end += Node(segment.count)));
      reduced->segments.push_back({kept - before, segment.block});
    });
  }
  allowance.refund(layers.bytes);
  return reduced;
}

}  // namespace pqpbo::qpbo
