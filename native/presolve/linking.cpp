#include "presolve/linking.hpp"

#include <bit>
#include <cmath>

namespace pqpbo::presolve {
namespace {

using flow::kNoNode;

// Of one column. This bounds the search for a family, and the solvers take no more links anyway.
constexpr int kMostFamilies = 48;

// Calls visit(tie, offset, count, spot of p, spot of q) for parts whose ends each rise in a column.
template <class Visit>
void for_each_stretch(std::span<const Tie> ties, const Stacking& stacking, const Monitor& monitor,
                      Visit&& visit) {
  const Spot* const spots = stacking.spots.data();
  const Node* const heights = stacking.heights.data();
  const bool consecutive = stacking.consecutive;
  sweep(ties, monitor, [&](const Tie tie) {
    for (Node offset = 0, count = 1; offset < tie.count; offset += count) {
      const Spot p = spots[tie.p + offset], q = spots[tie.q + offset];
      if (consecutive) {
        count =
            std::min({tie.count - offset, heights[p.column] - p.step, heights[q.column] - q.step});
      }
      visit(tie, offset, count, p, q);
    }
  });
}

// Whether the tie holds at every height of one column.
bool within_column(const Tie& tie, Spot p, Spot q) {
  return p.column == q.column && !tie.soft && p.step > q.step;
}

}  // namespace

void Linking::find(std::span<const Tie> ties, const Stacking& stacking, const Monitor& monitor) {
  const std::vector<Node>& heights = stacking.heights;
  first_.assign(heights.size(), kNoNode);
  families_.clear();
  seen_.clear();
  links.clear();
  strays.clear();
  const auto family = [&](const Tie& tie, Spot p, Spot q, bool create) -> Family* {
    const Node height = heights[p.column];
    if (p.column == q.column || height != heights[q.column] || height == 1) return nullptr;
    return tie.soft && p.step != q.step ? nullptr : family_of(tie, p, q, height, create);
  };

  bool all_fit = true;
  double chain = INFINITY;
  for_each_stretch(ties, stacking, monitor, [&](const Tie& tie, Node, Node count, Spot p, Spot q) {
    if (within_column(tie, p, q)) {
      if (tie.weight < chain && p.step == q.step + 1) chain = tie.weight;
    } else if (Family* own = family(tie, p, q, true)) {
      note(*own, tie.weight, p.step, count);
    } else {
      all_fit = false;
    }
  });
  hard = chain_ = chain;
  sweep(Node{0}, static_cast<Node>(heights.size()), monitor,
        [&](Node column) { all_fit &= link_column(column, heights[column]); });
  if (all_fit) return;

  for_each_stretch(
      ties, stacking, monitor, [&](const Tie& tie, Node offset, Node count, Spot p, Spot q) {
        if (within_column(tie, p, q)) return;
        const Family* own = family(tie, p, q, false);
        if (own && own->fits) return;
        strays.push_back({tie.p + offset, tie.q + offset, count, tie.soft, tie.weight});
      });
}

inline Linking::Family* Linking::family_of(const Tie& tie, Spot p, Spot q, Node height,
                                           bool create) {
  const Node column = std::min(p.column, q.column), other = std::max(p.column, q.column);
  const Kind kind = tie.soft ? Kind::kSoft : column == p.column ? Kind::kRise : Kind::kFall;
  const auto drop = static_cast<int>(p.step - q.step);
  int count = 0;
  for (Node at = first_[column]; at != kNoNode; at = families_[at].next, ++count) {
    Family& family = families_[at];
    if (family.other == other && family.kind == kind && family.drop == drop) return &family;
  }
  if (!create || count == kMostFamilies || families_.size() == kNoNode) return nullptr;
  const Node next = std::exchange(first_[column], static_cast<Node>(families_.size()));
  families_.push_back({other, kind, drop, next, 0, true, tie.weight, seen_.size()});
  for (Node step = 0; step < height; step += 64) seen_.push_back(0);
  return &families_.back();
}

inline void Linking::note(Family& family, double weight, Node step, Node count) {
  const bool soft = family.kind == Kind::kSoft;
  if (weight != family.weight) {
    family.fits &= !soft;
    family.weight = std::min(family.weight, weight);
  }
  for (const Node end = step + count; step < end; step += count) {
    count = std::min(end - step, 64 - step % 64);
    const std::uint64_t bits = ~std::uint64_t{0} >> (64 - count) << step % 64;
    std::uint64_t& seen = seen_[family.steps + step / 64];
    if (seen & bits) {  // A repeated limit is still that limit, but repeated weights add up.
      family.fits &= !soft;
      family.terms -= std::popcount(seen & bits);
    }
    family.terms += count;
    seen |= bits;
  }
}

// Makes the links from a column to later ones. Returns whether they stand for all its families.
bool Linking::link_column(Node column, Node height) {
  const auto earlier = static_cast<std::ptrdiff_t>(links.size());
  const auto link_to = [&](Node other) {
    return std::ranges::find(links.begin() + earlier, links.end(), other, &FoundLink::b);
  };
  const auto limit = [](FoundLink& link, Kind kind) -> int& {
    return kind == Kind::kRise ? link.rise : link.fall;
  };
  bool all_fit = true;
  for (Node at = first_[column]; at != kNoNode; at = families_[at].next) {
    Family& family = families_[at];
    family.fits &= family.terms == height - std::abs(family.drop) &&
                   (family.kind == Kind::kSoft || family.weight >= chain_ / kHardRatio);
    all_fit &= family.fits;
    if (!family.fits) continue;
    auto link = link_to(family.other);
    if (link == links.end()) {
      link = links.insert(link, {column, family.other, int(height), int(height), 0});
    }
    if (family.kind == Kind::kSoft) {
      link->weight = family.weight;
    } else {
      limit(*link, family.kind) = std::min(limit(*link, family.kind), family.drop);
      hard = std::min(hard, family.weight);
    }
  }
  if (all_fit) return true;

  // Implications that are no stricter than a limit hold wherever it does.
  all_fit = true;
  for (Node at = first_[column]; at != kNoNode; at = families_[at].next) {
    Family& family = families_[at];
    const auto link = link_to(family.other);
    family.fits |= family.kind != Kind::kSoft && link != links.end() &&
                   limit(*link, family.kind) <= family.drop;
    all_fit &= family.fits;
  }
  return all_fit;
}

}  // namespace pqpbo::presolve
