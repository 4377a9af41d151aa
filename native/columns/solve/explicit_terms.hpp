// The whole energy of a set of bodies as plain terms, unreduced, for any QPBO solver.
//
// Variables are numbered by body, then column, then step. Each surface is one block. A hard
// constraint costs more than breaking it can gain, and a kept one costs nothing.
#pragma once

#include <cstdint>
#include <vector>

#include "columns/body.hpp"
#include "detail/monitor.hpp"

namespace pqpbo::columns {

struct ExplicitTerms {
  std::vector<std::int32_t> unary;     // e0, e1 for each variable.
  std::vector<std::int32_t> pairs;     // i, j for each term.
  std::vector<std::int32_t> pairwise;  // e00, e01, e10, e11 for each term.
  std::vector<std::int32_t> block;
  std::vector<double> ends;  // For each column: the points of its first node, and of its last.
};

// Throws std::length_error if the variables cannot be numbered in 32 bits, or the terms would take
// more than `most_bytes`.
ExplicitTerms explicit_terms(const std::vector<const Body*>& bodies, bool exclusion, double gap,
                             double most_bytes, int threads, const Monitor& monitor);

}  // namespace pqpbo::columns
