#pragma once

#include <algorithm>
#include <cstddef>
#include <vector>

namespace pqpbo {

// The value with a `share` of the others below it. Reorders `values`, which must not be empty.
template <class Value>
Value ranked(std::vector<Value>& values, double share) {
  const auto at = values.begin() +
                  static_cast<std::ptrdiff_t>(share * static_cast<double>(values.size() - 1) + 0.5);
  std::nth_element(values.begin(), at, values.end());
  return *at;
}

}  // namespace pqpbo
