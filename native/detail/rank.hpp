#pragma once

#include <algorithm>
#include <cstddef>
#include <vector>

namespace pqpbo {

// As std::nth_element, for numbers that are not NaN, and some times faster: it partitions with no
// branch that hangs on the values.
template <class Iterator>
void put_in_place(Iterator first, Iterator nth, Iterator last) {
  constexpr int kFew = 8, kMostRounds = 40;
  const auto gather = [&](auto belongs) {
    Iterator end = first;
    for (Iterator at = first; at != last; ++at) {
      const auto value = *at;
      *at = *end, *end = value;
      end += belongs(value);
    }
    return end;
  };
  for (int round = 0; last - first > kFew && round < kMostRounds; ++round) {
    const auto third = (last - first) / 3;
    const auto a = first[third / 2], b = first[third + third / 2 + 1], c = last[-1 - third / 3];
    const auto low = std::min({a, b, c}), high = std::max({a, b, c});
    const auto middle = std::max(std::min(a, b), std::min(std::max(a, b), c));
    // A pivot near the wanted rank leaves the least to do.
    const auto pivot = 5 * (nth - first) < last - first  ? low
                       : 5 * (last - nth) < last - first ? high
                                                         : middle;
    const Iterator split = gather([=](auto value) { return value < pivot; });
    if (nth < split) {
      last = split;
    } else if (split != first) {
      first = split;
    } else {  // The pivot is the least, and may be there many times.
      first = gather([=](auto value) { return value <= pivot; });
      if (nth < first) return;
    }
  }
  std::nth_element(first, nth, last);
}

// The value with a `share` of the others below it. Reorders `values`, which must not be empty.
template <class Value>
Value ranked(std::vector<Value>& values, double share) {
  const auto at = values.begin() +
                  static_cast<std::ptrdiff_t>(share * static_cast<double>(values.size() - 1) + 0.5);
  std::nth_element(values.begin(), at, values.end());
  return *at;
}

}  // namespace pqpbo
