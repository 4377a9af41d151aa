#include "columns/geometry/rays.hpp"

#include <map>
#include <numbers>
#include <stdexcept>
#include <utility>

namespace pqpbo::columns {

Rays::Rays(int count) : flat_(true) {
  if (count < 3) throw std::invalid_argument("a circle needs at least 3 rays");
  for (int ray = 0; ray < count; ++ray) {
    const double angle = 2 * std::numbers::pi * ray / count;
    directions_.push_back(vec(0, std::sin(angle), std::cos(angle)));
  }
  for (int ray = 0; ray < count; ++ray) {
    const int next = (ray + 1) % count;
    faces_.push_back({ray, next, ray});
    edges_.push_back({ray, next});
    across_.push_back({next, (ray + count - 1) % count, ray});
    to_weights_.push_back(
        inverse(transposed(matrix(directions_[ray], directions_[next], vec(1, 0, 0)))));
    to_weights_.back()[2] = Vec{};
  }
  finish();
}

Rays::Rays(std::vector<Vec> directions, std::vector<Face> faces)
    : flat_(false), directions_(std::move(directions)), faces_(std::move(faces)) {
  const std::invalid_argument open("the faces do not close a sphere");
  if (faces_.size() < 4) throw open;
  std::map<Edge, int> face_of;
  for (Face& face : faces_) {
    for (const int ray : face) {
      if (ray < 0 || ray >= size()) throw open;
    }
    const auto corners = [&] {
      return transposed(matrix(directions_[face[0]], directions_[face[1]], directions_[face[2]]));
    };
    if (determinant(corners()) < 0) std::swap(face[1], face[2]);
    for (int k = 0; k < 3; ++k) {
      face_of[{face[k], face[(k + 1) % 3]}] = static_cast<int>(to_weights_.size());
    }
    to_weights_.push_back(inverse(corners()));
  }
  std::vector<int> neighbours(directions_.size());
  for (const auto& [edge, face] : face_of) {
    if (!face_of.contains({edge[1], edge[0]})) throw open;
    if (++neighbours[edge[0]] > kMostNeighbours) {
      throw std::invalid_argument("a ray has too many neighbours");
    }
    if (edge[0] < edge[1]) edges_.push_back(edge);
  }
  for (const Face& f : faces_) {
    across_.push_back({face_of[{f[2], f[1]}], face_of[{f[0], f[2]}], face_of[{f[1], f[0]}]});
  }
  finish();
}

void Rays::finish() {
  for (int ray = 0; ray < size(); ++ray) {
    const Vec& along = directions_[ray];
    const Vec side = unit(cross(along, std::abs(along[0]) < 0.9 ? vec(1, 0, 0) : vec(0, 1, 0)));
    sides_.push_back({side, flat_ ? side * 0.5 : cross(along, side)});
    around_.emplace_back().fill(ray);
  }
  for (const auto& [a, b] : edges_) {
    for (const auto& [own, other] : {Edge{a, b}, Edge{b, a}}) {
      const auto free = std::ranges::find(around_[own], own);
      if (free != around_[own].end()) *free = other;
    }
    angle_ += norm(directions_[a] - directions_[b]) / static_cast<double>(edges_.size());
  }
  start_.assign(6 * kCells * kCells, 0);
  int face = 0;
  for (int index = 0; index < 6 * kCells * kCells; ++index) {
    const int side = index / (kCells * kCells), axis = side / 2;
    Vec middle;
    middle[axis] = side % 2 ? -kCells / 2 : kCells / 2;
    middle[axis == 0 ? 1 : 0] = index / kCells % kCells + 0.5 - kCells / 2;
    middle[axis == 2 ? 1 : 2] = index % kCells + 0.5 - kCells / 2;
    start_[index] = face;
    face = start_[index] = blend(middle).face;
  }
}

}  // namespace pqpbo::columns
