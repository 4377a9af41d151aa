// An ellipsoid, or a flat ellipse: the rough shape of a blob, or of one cross-section of a tube.
#pragma once

#include "columns/geometry/space.hpp"

namespace pqpbo::columns {

// The points centre + basis * shape * q with |q| <= 1. `basis` is a rotation and `shape` is
// symmetric. A flat one has q[0] = 0, and its basis starts with the normal of its plane.
struct Ellipsoid {
  Vec centre;
  Mat basis = identity();
  Mat shape = identity();
  bool flat = false;

  bool operator==(const Ellipsoid&) const = default;

  Mat axes() const { return basis * shape; }

  // Takes an offset from the centre to q. For a flat one, distance from the plane is ignored.
  Mat to_unit() const {
    Mat map = inverse(shape) * transposed(basis);
    if (flat) map[0] = Vec{};
    return map;
  }

  // The radius of the ball, or disc, of the same size.
  double radius() const {
    return flat ? std::sqrt(determinant(shape)) : std::cbrt(determinant(shape));
  }

  // How far it reaches from its centre along a unit direction.
  double extent(Vec direction) const {
    Vec along = shape * (transposed(basis) * direction);
    if (flat) along[0] = 0;
    return norm(along);
  }

  Box box() const {
    Box bound;
    Mat m = axes();
    for (int axis = 0; axis < 3; ++axis) {
      if (flat) m[axis][0] = 0;
      bound.low[axis] = centre[axis] - norm(m[axis]);
      bound.high[axis] = centre[axis] + norm(m[axis]);
    }
    return bound;
  }

  // The same centre and plane, made round.
  Ellipsoid ball(double radius) const {
    return {centre, basis, diagonal(vec(flat ? 1 : radius, radius, radius)), flat};
  }

  // The same directions, with each semi-axis s replaced by change(s).
  template <class Change>
  Ellipsoid reshaped(Change&& change) const {
    auto [values, vectors] = principal_axes(shape);
    for (int axis = flat; axis < 3; ++axis) values[axis] = change(values[axis]);
    return {centre, basis, vectors * diagonal(values) * transposed(vectors), flat};
  }

  // So many times as large, with no semi-axis above `most`.
  Ellipsoid scaled(double factor, double most) const {
    return reshaped([&](double axis) { return std::min(axis * factor, most); });
  }

  // How far a point lies from the centre, in radii.
  double radii_to(Vec point) const { return norm(to_unit() * (point - centre)); }

  double longest() const {
    const Vec values = principal_axes(shape).values;
    return std::max({flat ? 0 : values[0], values[1], values[2]});
  }

 private:
  struct Principal {
    Vec values;
    Mat vectors;  // As columns.
  };

  // Jacobi rotations. An axis that is already decoupled keeps its place.
  static Principal principal_axes(Mat m) {
    Mat vectors = identity();
    for (int turn = 0; turn < 18; ++turn) {
      const int p = turn % 3 == 2 ? 1 : 0, q = turn % 3 == 0 ? 1 : 2;
      if (std::abs(m[p][q]) <= 1e-9 * (std::abs(m[p][p]) + std::abs(m[q][q]))) continue;
      const double ratio = (m[q][q] - m[p][p]) / (2 * m[p][q]);
      const double tangent =
          std::copysign(1.0, ratio) / (std::abs(ratio) + std::sqrt(ratio * ratio + 1));
      Mat rotation = identity();
      rotation[p][p] = rotation[q][q] = 1 / std::sqrt(tangent * tangent + 1);
      rotation[p][q] = tangent * rotation[p][p];
      rotation[q][p] = -rotation[p][q];
      m = transposed(rotation) * m * rotation;
      vectors = vectors * rotation;
    }
    return {vec(m[0][0], m[1][1], m[2][2]), vectors};
  }
};

}  // namespace pqpbo::columns
