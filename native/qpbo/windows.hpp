// Labels the two ends of each column with no max-flow, and leaves a window between them.
//
// Take a set of variables that holds the top of each column. If each way of setting some of them to
// 1 costs more than it can earn from edges that leave the set, they are 0 in every optimum, of the
// energy and of the roof dual. The set shrinks until that holds. Upside down, the same finds ones.
#pragma once

#include "qpbo/strips.hpp"

namespace pqpbo::qpbo {

// For each column: its variables below the range are 1, and those beyond it are 0.
std::vector<flow::Range> find_windows(std::span<const IntTerm> terms, const Layers& layers,
                                      int threads, const Monitor& monitor);

}  // namespace pqpbo::qpbo
