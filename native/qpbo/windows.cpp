#include "qpbo/windows.hpp"

#include <numeric>

namespace pqpbo::qpbo {
namespace {

using flow::Range;

// A stretch of edges, from one of its ends.
struct Side {
  Node own, other, count, column;  // The column is that of `other`.
  std::uint32_t pull;              // What `other` pays for differing from `own`.
  std::uint32_t next;              // The column's next side, or 0.
};

// Consecutive strips that attract, and the columns that they tie together.
struct Bundle {
  const Strip *begin, *end;
  Range columns;
};

struct Unary {
  const IntTerm* first;
  Node count;
};

// Items, sorted by the column that each is filed under.
template <class Item>
class ByColumn {
 public:
  using Lists = std::vector<std::vector<std::pair<Node, Item>>>;

  void file(const Lists& lists, std::size_t columns, const Monitor& monitor) {
    starts_.assign(columns + 2, 0);
    for (const auto& list : lists) {
      sweep(list, monitor, [&](const auto& each) { ++starts_[each.first + 2]; });
    }
    std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
    items_.allocate(starts_.back());
    for (const auto& list : lists) {
      sweep(list, monitor,
            [&](const auto& each) { items_[starts_[each.first + 1]++] = each.second; });
    }
  }

  std::span<const Item> operator[](Range columns) const {
    return {items_.data() + starts_[columns.begin], items_.data() + starts_[columns.end]};
  }

 private:
  std::vector<std::size_t> starts_;
  Buffer<Item> items_;
};

class Finder {
 public:
  Finder(std::span<const IntTerm> terms, const Layers& layers, int threads, const Monitor& monitor)
      : layers_(layers), columns_(layers.columns), threads_(threads), monitor_(monitor) {
    sort_strips(terms);
    for (Node c = 0; c < columns_.size(); ++c) {
      windows_.push_back({columns_[c].end, columns_[c].begin});
      if (groups_.empty() || groups_.back().end <= c) groups_.push_back({c, c + 1});
      for (const Bundle& bundle : bundles_[{c, c + 1}]) {
        groups_.back().end = std::max(groups_.back().end, bundle.columns.end);
      }
    }
  }

  // Zeros come first: a term with an end among them no longer speaks against its other end.
  std::vector<Range> run() {
    fix<true>();
    fix<false>();
    return std::move(windows_);
  }

 private:
  struct Scratch {
    std::vector<std::int64_t> costs;  // Of each variable's other label, less the pulls on it.
    std::vector<Side> sides;
    std::vector<std::uint32_t> first_sides;
    std::vector<Node> told;   // Where each column's front was when it last pulled.
    std::vector<Node> plain;  // So many costs at the end of each column are known to be positive.
    std::vector<Node> queue, next;
    std::vector<char> queued;
  };

  void sort_strips(std::span<const IntTerm> terms) {
    const std::size_t tasks = layers_.strips.size();
    ByColumn<Unary>::Lists unaries(tasks);
    ByColumn<Bundle>::Lists bundles(tasks);
    others_.resize(tasks);
    parallel_for(tasks, threads_, monitor_, [&](std::size_t task) {
      for (const Strip& strip : layers_.strips[task]) {
        if (strip.unary()) {
          const IntTerm* first = &task_part(terms, task)[strip.offset];
          layers_.for_each_stretch(strip, [&](const Stretch& s) {
            unaries[task].push_back({s.column_i, {first + s.offset, s.count}});
          });
        } else if (!strip.attracts()) {
          others_[task].push_back(&strip);
        } else if (strip.chain() == 0) {
          add_to_bundles(strip, bundles[task]);
        }
      }
    });
    unaries_.file(unaries, columns_.size(), monitor_);
    bundles_.file(bundles, columns_.size(), monitor_);
  }

  void add_to_bundles(const Strip& strip, std::vector<std::pair<Node, Bundle>>& bundles) const {
    const auto [low, high] = std::minmax(strip.term.i, strip.term.j);
    const Range tied{layers_.column_of[low], layers_.column_of[high + strip.count - 1] + 1};
    Bundle* last = bundles.empty() ? nullptr : &bundles.back().second;
    if (last && last->end == &strip && last->columns.begin <= tied.begin &&
        tied.begin < last->columns.end) {
      ++last->end;
      last->columns.end = std::max(last->columns.end, tied.end);
    } else {
      bundles.push_back({tied.begin, {&strip, &strip + 1, tied}});
    }
  }

  template <bool kZeros>
  void fix() {
    for (const std::vector<const Strip*>& strips : others_) {
      sweep(strips, monitor_, [&](const Strip* strip) {
        const IntTerm& t = strip->term;
        const auto [least, most] = std::minmax(t.e01, t.e10);
        if (kZeros && t.e00 <= least && most <= t.e11) return;  // As exclusion: no 1 ever gains.
        layers_.for_each_stretch(*strip, [&](const Stretch& s) {
          keep_open<kZeros>(t, s);
          keep_open<kZeros>({t.j, t.i, t.e00, t.e10, t.e01, t.e11},
                            {s.offset, s.count, s.j, s.i, s.column_j, s.column_i});
        });
      });
    }
    parallel_for_with<Scratch>(groups_.size(), threads_, monitor_,
                               [&](std::size_t k, Scratch& own) {
                                 find_sides<kZeros>(groups_[k], own);
                                 shrink<kZeros>(groups_[k], own);
                               });
  }

  // A term that does not attract keeps its first end from the label that it may speak against.
  template <bool kZeros>
  void keep_open(const IntTerm& t, const Stretch& s) {
    Range& window = windows_[s.column_i];
    if constexpr (kZeros) {
      if (t.e10 < t.e00 || t.e11 < t.e01) window.end = std::max(window.end, s.i + s.count);
    } else if (t.e10 > t.e00 || (t.e11 > t.e01 && s.j < windows_[s.column_j].end)) {
      window.begin = std::min(window.begin, s.i);
    }
  }

  template <bool kZeros>
  void find_sides(Range group, Scratch& own) const {
    own.sides.resize(1);
    own.first_sides.assign(group.end - group.begin, 0);
    const auto add = [&](Node column, Side side) {
      if (side.pull == 0) return;
      side.next = std::exchange(own.first_sides[column - group.begin], Node(own.sides.size()));
      own.sides.push_back(side);
    };
    for (const Bundle& bundle : bundles_[group]) {
      sweep(std::span(bundle.begin, bundle.end), monitor_, [&](const Strip& strip) {
        const std::uint32_t same = strip.term.e00;
        const std::uint32_t e01 = strip.term.e01 - same, e10 = strip.term.e10 - same;
        layers_.for_each_stretch(strip, [&](const Stretch& s) {
          add(s.column_i, {s.i, s.j, s.count, s.column_j, kZeros ? e10 : e01, 0});
          add(s.column_j, {s.j, s.i, s.count, s.column_i, kZeros ? e01 : e10, 0});
        });
      });
    }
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
  Node settle(Node c, const std::int64_t* costs, Node base, Node& plain) {
    const auto [begin, end] = fixed<kZeros>(c);
    const auto cost = [&](Node k) { return costs[(kZeros ? end - 1 - k : begin + k) - base]; };
    while (plain < end - begin && cost(plain) > 0) ++plain;
    Node kept = plain;
    std::int64_t run = 0;
    for (Node k = plain; k < end - begin && (k == 0 || run + columns_[c].chain > 0); ++k) {
      run = cost(k) + std::min<std::int64_t>(run, 0);
      kept = run > 0 ? k + 1 : kept;
    }
    return kZeros ? windows_[c].end = end - kept : windows_[c].begin = begin + kept;
  }

  template <bool kZeros>
  void shrink(Range group, Scratch& s) {
    const Node base = columns_[group.begin].begin, size = group.end - group.begin;
    s.costs.assign(columns_[group.end - 1].end - base, 0);
    std::int64_t* const costs = s.costs.data();
    s.told.clear();
    s.plain.assign(size, 0);
    sweep(group.begin, group.end, monitor_, [&](Node c) {
      for (const auto& [first, count] : unaries_[{c, c + 1}]) {
        std::int64_t* own = costs + (first->i - base);
        for (Node k = 0; k < count; ++k) {
          own[k] += (kZeros ? 1 : -1) * (std::int64_t{first[k].e11} - first[k].e00);
        }
      }
      settle<kZeros>(c, costs, base, s.plain[c - group.begin]);
      s.told.push_back(kZeros ? columns_[c].begin : columns_[c].end);
    });
    s.queue.resize(size);
    std::iota(s.queue.begin(), s.queue.end(), group.begin);
    s.queued.assign(size, true);
    for (; !s.queue.empty(); s.queue.swap(s.next)) {
      s.next.clear();
      sweep(s.queue, monitor_, [&](Node c) {
        s.queued[c - group.begin] = false;
        const Node front = settle<kZeros>(c, costs, base, s.plain[c - group.begin]);
        const Node before = std::exchange(s.told[c - group.begin], front);
        if (front == before) return;
        const std::int64_t from = std::min(front, before), to = std::max(front, before);
        for (auto at = s.first_sides[c - group.begin]; at != 0; at = s.sides[at].next) {
          const Side side = s.sides[at];
          const Range others = fixed<kZeros>(side.column);
          const std::int64_t shift = std::int64_t{side.other} - side.own;
          const auto first = std::max<std::int64_t>({side.other, from + shift, others.begin});
          const auto last =
              std::min<std::int64_t>({side.other + side.count, to + shift, others.end});
          if (first >= last) continue;
          for (std::int64_t node = first; node < last; ++node) costs[node - base] -= side.pull;
          Node& plain = s.plain[side.column - group.begin];
          plain = std::min(plain, Node(kZeros ? others.end - last : first - others.begin));
          if (!std::exchange(s.queued[side.column - group.begin], true)) {
            s.next.push_back(side.column);
          }
        }
      });
    }
  }

  const Layers& layers_;
  const std::vector<Column>& columns_;
  const int threads_;
  const Monitor& monitor_;
  ByColumn<Unary> unaries_;
  ByColumn<Bundle> bundles_;
  std::vector<std::vector<const Strip*>> others_;  // Those that do not attract, for each task.
  std::vector<Range> groups_;                      // Of columns, which no edge leaves.
  std::vector<Range> windows_;
};

}  // namespace

std::vector<Range> find_windows(std::span<const IntTerm> terms, const Layers& layers, int threads,
                                const Monitor& monitor) {
  return Finder(terms, layers, threads, monitor).run();
}

}  // namespace pqpbo::qpbo
