// The brightness of an object in one channel.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <type_traits>

#include "measuring/runs.hpp"

namespace pqpbo::measuring {

// measuring/blocks.py has the same layout. With no values, all but the sum are NaN.
struct Intensity {
  double mean, deviation, least, most, sum;
};

// `values` lie in C order, in an array of the given shape. NaN is left out.
template <class Value>
Intensity intensity_of(const Value* values, const Point& shape, Runs runs) {
  const auto for_each_value = [&](auto&& visit) {
    for (const Run& run : runs) {
      const Value* const row = values + (run.z * shape[1] + run.y) * shape[2];
      for (Index x = run.begin; x < run.end; ++x) {
        if (std::is_integral_v<Value> || !std::isnan(1.0 * row[x])) visit(1.0 * row[x]);
      }
    }
  };
  constexpr double kNan = std::numeric_limits<double>::quiet_NaN();
  double least = std::numeric_limits<double>::infinity(), most = -least;
  double count = 0, sum = 0, squares = 0;
  for_each_value([&](double value) {
    count += 1;
    sum += value;
    least = std::min(least, value);
    most = std::max(most, value);
  });
  if (count == 0) return {kNan, kNan, kNan, kNan, 0};
  const double mean = sum / count;
  for_each_value([&](double value) { squares += (value - mean) * (value - mean); });
  return {mean, std::sqrt(squares / count), least, most, sum};
}

}  // namespace pqpbo::measuring
