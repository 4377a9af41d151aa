// The built-in data term: from the evidence along a column to the cost of each of its nodes.
#pragma once

#include "columns/costs/classic/evidence.hpp"

namespace pqpbo::columns {

// Reuse one for many surfaces: it keeps its memory.
class Pricer {
 public:
  // Writes what each node pays for being inside, [column * steps + step]. A whole radius of
  // clear background pays 1. `prior` weighs the sketch's ellipsoid. `costs` needs padded(1) to
  // spare.
  void price(const Evidence& evidence, const CostParameters& tuned, float prior, float* costs);

 private:
  void find_earnings(const Guide& guide, const CostParameters& tuned, float shift);

  int steps_ = 0;
  PaddedRow row_;
  std::vector<float> level_, lowest_, earned_;
};

}  // namespace pqpbo::columns
