// Finds the columns of a layered graph in a plain list of terms.
//
// A strip is a run of terms, each on the variables after those of the one before, and, unless they
// are unary, with the same costs. A column is a range of variables in which each pays for being 1
// where the one before is 0, and for nothing else that joins the two.
#pragma once

#include <algorithm>
#include <span>
#include <vector>

#include "flow/allowance.hpp"
#include "qpbo/normal_form.hpp"

namespace pqpbo::qpbo {

using IntTerm = Term<std::int32_t>;

struct Strip {
  IntTerm term;          // The first.
  std::uint32_t offset;  // Of that, among its task's terms.
  Node count;

  bool unary() const { return term.i == term.j; }
  // Whether its terms only ask their two variables to agree.
  bool attracts() const {
    return !unary() && term.e00 == term.e11 && std::min(term.e01, term.e10) >= term.e00;
  }
  // What a variable pays for being 1 over a 0, if the strip is part of a column; or else 0.
  std::int64_t chain() const;
};

struct Column {
  Node begin, end;
  std::int64_t chain;  // The least of its strips'.
};

// A part of a strip whose ends each lie in one column.
struct Stretch {
  Node offset, count;  // Within the strip.
  Node i, j;           // The first variables.
  Node column_i, column_j;
};

struct Layers {
  std::vector<std::vector<Strip>> strips;  // For each task of flow/partition.hpp.
  std::vector<Column> columns;             // They hold every variable, in order.
  Buffer<Node> column_of;
  std::size_t bytes = 0;  // That were charged.

  // Returns false, and quickly, if the terms are in few strips or columns, or out of range.
  bool find(std::span<const IntTerm> terms, Node nodes, int threads, flow::Allowance& allowance,
            const Monitor& monitor);

  template <class Visit>
  void for_each_stretch(const Strip& strip, Visit&& visit) const {
    for (Node offset = 0, count; offset < strip.count; offset += count) {
      const Node i = strip.term.i + offset, j = strip.term.j + offset;
      const Node a = column_of[i], b = column_of[j];
      count = std::min({strip.count - offset, columns[a].end - i, columns[b].end - j});
      visit(Stretch{offset, count, i, j, a, b});
    }
  }
};

}  // namespace pqpbo::qpbo
