#include "qpbo/windows.hpp"

#include <numeric>

namespace pqpbo::qpbo {
namespace {

using flow::Range;

// A stretch of edges, from one of its ends.
struct Side {
  Node own, other, count, column;  // The column is that of `other`.
  std::uint32_t pull[2];           // What `other` pays for differing from an `own` of 0, and of 1.
};

struct Unary {
  const IntTerm* first;
  Node count;
};

// Items by column. To fill it: count() each, then lay_out(), then add() each.
template <class Item>
class ByColumn {
 public:
  explicit ByColumn(std::size_t columns) : starts_(columns + 2) {}

  void count(Node column) { ++starts_[column + 2]; }
  void lay_out() {
    std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
    items_.allocate(starts_.back());
  }
  void add(Node column, const Item& item) { items_[starts_[column + 1]++] = item; }
  std::span<const Item> operator[](Node column) const {
    return {items_.data() + starts_[column], items_.data() + starts_[column + 1]};
  }

 private:
  std::vector<std::size_t> starts_;
  Buffer<Item> items_;
};

class Finder {
 public:
  Finder(std::span<const IntTerm> terms, const Layers& layers, const Monitor& monitor)
      : columns_(layers.columns),
        monitor_(monitor),
        sides_(columns_.size()),
        unaries_(columns_.size()),
        reach_(columns_.size()) {
    for (const Column& column : columns_) windows_.push_back({column.end, column.begin});
    const auto for_each = [&](auto&& visit) {
      for (std::size_t task = 0; task < layers.strips.size(); ++task) {
        monitor.check();
        for (const Strip& strip : layers.strips[task]) {
          if (strip.chain() > 0) continue;
          const IntTerm* first = &task_part(terms, task)[strip.offset];
          layers.for_each_stretch(strip, [&](const Stretch& s) { visit(strip, s, first); });
        }
      }
    };
    for_each([&](const Strip& strip, const Stretch& s, const IntTerm*) { count(strip, s); });
    sides_.lay_out();
    unaries_.lay_out();
    for_each([&](const Strip& strip, const Stretch& s, const IntTerm* first) {
      if (strip.unary()) unaries_.add(s.column_i, {first + s.offset, s.count});
      if (!strip.attracts()) return;
      const std::uint32_t same = strip.term.e00;
      const std::uint32_t e01 = strip.term.e01 - same, e10 = strip.term.e10 - same;
      sides_.add(s.column_i, {s.i, s.j, s.count, s.column_j, {e01, e10}});
      sides_.add(s.column_j, {s.j, s.i, s.count, s.column_i, {e10, e01}});
    });
  }

  std::vector<Range> run(int threads) {
    std::vector<Range> groups;  // Of columns, which no edge leaves.
    for (Node c = 0, first = 0, reach = 0; c < columns_.size(); ++c) {
      reach = std::max(reach, reach_[c]);
      if (reach <= c) groups.push_back({std::exchange(first, c + 1), c + 1});
    }
    parallel_for_with<Scratch>(groups.size(), threads, monitor_, [&](std::size_t k, Scratch& own) {
      shrink<true>(groups[k], own);
      shrink<false>(groups[k], own);
    });
    return std::move(windows_);
  }

 private:
  struct Scratch {
    std::vector<std::int64_t> costs;  // Of each variable's other label, less the pulls on it.
    std::vector<Node> told;           // Where each column's front was when it last pulled.
    std::vector<Node> queue, next;
    std::vector<char> queued;
  };

  // A term of any other kind keeps its variables from the label that it may speak against.
  void count(const Strip& strip, const Stretch& s) {
    const IntTerm& t = strip.term;
    if (strip.unary()) return unaries_.count(s.column_i);
    if (strip.attracts()) {
      sides_.count(s.column_i);
      sides_.count(s.column_j);
      const auto [low, high] = std::minmax(s.column_i, s.column_j);
      reach_[low] = std::max(reach_[low], high);
      return;
    }
    const auto keep_open = [&](Range& window, Node first, bool against_one, bool against_zero) {
      if (against_one) window.begin = std::min(window.begin, first);
      if (against_zero) window.end = std::max(window.end, first + s.count);
    };
    keep_open(windows_[s.column_i], s.i, t.e10 > t.e00 || t.e11 > t.e01,
              t.e10 < t.e00 || t.e11 < t.e01);
    keep_open(windows_[s.column_j], s.j, t.e01 > t.e00 || t.e11 > t.e10,
              t.e01 < t.e00 || t.e11 < t.e10);
  }

  // The variables of a column that are still taken to be 0, or else 1.
  template <bool kZeros>
  Range fixed(Node c) const {
    return kZeros ? Range{windows_[c].end, columns_[c].end}
                  : Range{columns_[c].begin, std::min(windows_[c].begin, windows_[c].end)};
  }

  // Keeps the most of them for which every run costs something. One that does not start at the
  // window also pays the chain. Returns the new border of the window.
  template <bool kZeros>
  Node settle(Node c, const std::int64_t* costs, Node base) {
    const auto [begin, end] = fixed<kZeros>(c);
    Node kept = 0;
    std::int64_t run = 0;
    for (Node k = 1; k <= end - begin && (k == 1 || run + columns_[c].chain > 0); ++k) {
      run = costs[(kZeros ? end - k : begin + k - 1) - base] + std::min<std::int64_t>(run, 0);
      kept = run > 0 ? k : kept;
    }
    return kZeros ? windows_[c].end = end - kept : windows_[c].begin = begin + kept;
  }

  template <bool kZeros>
  void shrink(Range group, Scratch& s) {
    const Node base = columns_[group.begin].begin, size = group.end - group.begin;
    s.costs.assign(columns_[group.end - 1].end - base, 0);
    std::int64_t* const costs = s.costs.data();
    s.told.clear();
    sweep(group.begin, group.end, monitor_, [&](Node c) {
      for (const auto& [first, count] : unaries_[c]) {
        std::int64_t* own = costs + (first->i - base);
        for (Node k = 0; k < count; ++k) {
          own[k] += (kZeros ? 1 : -1) * (std::int64_t{first[k].e11} - first[k].e00);
        }
      }
      settle<kZeros>(c, costs, base);
      s.told.push_back(kZeros ? columns_[c].begin : columns_[c].end);
    });
    s.queue.resize(size);
    std::iota(s.queue.begin(), s.queue.end(), group.begin);
    s.queued.assign(size, true);
    for (; !s.queue.empty(); s.queue.swap(s.next)) {
      s.next.clear();
      sweep(s.queue, monitor_, [&](Node c) {
        s.queued[c - group.begin] = false;
        const Node front = settle<kZeros>(c, costs, base);
        const Node before = std::exchange(s.told[c - group.begin], front);
        if (front == before) return;
        const std::int64_t from = std::min(front, before), to = std::max(front, before);
        for (const Side& side : sides_[c]) {
          const Range others = fixed<kZeros>(side.column);
          const std::int64_t shift = std::int64_t{side.other} - side.own;
          const auto first = std::max<std::int64_t>({side.other, from + shift, others.begin});
          const auto last =
              std::min<std::int64_t>({side.other + side.count, to + shift, others.end});
          if (first >= last || side.pull[kZeros] == 0) continue;
          for (std::int64_t node = first; node < last; ++node)
            costs[node - base] -= side.pull[kZeros];
          if (!std::exchange(s.queued[side.column - group.begin], true)) {
            s.next.push_back(side.column);
          }
        }
      });
    }
  }

  const std::vector<Column>& columns_;
  const Monitor& monitor_;
  ByColumn<Side> sides_;
  ByColumn<Unary> unaries_;
  std::vector<Node> reach_;  // The last column that an edge joins to each.
  std::vector<Range> windows_;
};

}  // namespace

std::vector<Range> find_windows(std::span<const IntTerm> terms, const Layers& layers, int threads,
                                const Monitor& monitor) {
  return Finder(terms, layers, monitor).run(threads);
}

}  // namespace pqpbo::qpbo
