// Stage 0, for layered graphs: reads the terms once, and leaves the energy of each column's window.
#pragma once

#include <optional>

#include "qpbo/strips.hpp"

namespace pqpbo::qpbo {

// With `constant` added, it has the optima and the roof dual of the whole energy.
struct Reduced {
  Buffer<IntTerm> terms;
  std::vector<Segment> segments;
  Buffer<Node> variables;  // For each of its own, that of the whole energy.
  std::int64_t constant = 0;
};

// Sets the labels of the variables that it drops, unless it finds no columns. There must be too few
// terms for a sum of their costs to overflow.
std::optional<Reduced> presolve(std::span<const IntTerm> terms, std::span<const Segment> segments,
                                std::span<std::int8_t> labels, int threads,
                                flow::Allowance& allowance, const Monitor& monitor);

}  // namespace pqpbo::qpbo
