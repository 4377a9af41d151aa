// The size, and the first and second moments, of a solid or a flat shape about some origin.
#pragma once

#include <span>

#include "columns/geometry/rays.hpp"

namespace pqpbo::columns {

struct Moments {
  double size = 0;
  Vec first;
  Mat second;

  // Of the star shape whose rays end at `tips`.
  static Moments of_star(const Rays& rays, std::span<const Vec> tips) {
    Moments moments;
    for (const auto& [a, b, c] : rays.faces()) {
      moments.add_simplex(tips[a], tips[b], tips[c], rays.flat());
    }
    return moments;
  }

  void add(const Moments& other, double weight) {
    size += other.size * weight;
    first = first + other.first * weight;
    second = second + other.second * weight;
  }

  // These two need a size above 0.
  Vec mean() const { return first * (1 / size); }
  Mat covariance() const { return second * (1 / size) + outer(mean(), mean()) * -1; }

 private:
  // A triangle (`c` unused) or a tetrahedron with one more corner at the origin.
  void add_simplex(Vec a, Vec b, Vec c, bool flat) {
    const double corners = flat ? 3 : 4;
    const Vec sum = flat ? a + b : a + b + c;
    const Mat squares = outer(sum, sum) + outer(a, a) + outer(b, b) + outer(c, c) * !flat;
    add({1, sum * (1 / corners), squares * (1 / (corners * (corners + 1)))},
        flat ? std::abs(cross(a, b)[0]) / 2 : std::abs(dot(a, cross(b, c))) / 6);
  }
};

}  // namespace pqpbo::columns
