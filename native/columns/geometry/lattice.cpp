#include "columns/geometry/lattice.hpp"

#include <stdexcept>
#include <utility>

namespace pqpbo::columns {
namespace {

Vec normal(const Ellipsoid& section) { return transposed(section.basis)[0]; }

}  // namespace

Lattice::Lattice(std::shared_ptr<const Rays> rays, const std::vector<Ellipsoid>& reach, int steps)
    : rays_(std::move(rays)), steps_(steps) {
  // So no column has more than kMostNeighbours.
  if (reach.size() > 1 && !rays_->flat()) throw std::invalid_argument("a tube's rays must be flat");
  for (const Ellipsoid& each : reach) {
    stations_.push_back({each, each.axes() * (1.0 / steps), each.to_unit() * steps});
  }
  if (reach.size() == 1) return;
  const auto add_plane = [&](Vec through, Vec direction) {
    planes_.push_back({direction, dot(through, direction)});
  };
  // The ends reach half a voxel further, so that they cover the voxels that were clicked.
  add_plane(reach.front().centre - normal(reach.front()) * 0.5, normal(reach.front()));
  for (std::size_t k = 1; k < reach.size(); ++k) {
    add_plane((reach[k - 1].centre + reach[k].centre) * 0.5,
              unit(normal(reach[k - 1]) + normal(reach[k])));
  }
  add_plane(reach.back().centre + normal(reach.back()) * 0.5, normal(reach.back()));
}

Box Lattice::box(int station, std::span<const Height> heights) const {
  const int count = rays_->size();
  const int before = std::max(station - 1, 0), after = std::min(station + 1, stations() - 1);
  Box bound;
  bound.include(origin(station));
  for (int ray = 0; ray < count; ++ray) {
    const Height height = std::max({heights[before * count + ray], heights[station * count + ray],
                                    heights[after * count + ray]});
    const Vec tip = origin(station) + stride(station, ray) * height;
    bound.include(tip);
    if (stations() == 1) continue;
    const Vec forward = transposed(reach(station).axes())[0];  // It leans if the slice does.
    for (const Plane& plane : {planes_[station], planes_[station + 1]}) {
      const double tilt = std::max(dot(forward, plane.normal), 0.25);
      bound.include(tip + forward * ((plane.offset - dot(tip, plane.normal)) / tilt));
    }
  }
  return bound;
}

std::vector<Edge> Lattice::edges() const {
  const int count = rays_->size();
  std::vector<Edge> pairs;
  for (int first = 0; first < columns(); first += count) {
    for (const auto& [a, b] : rays_->edges()) pairs.push_back({first + a, first + b});
    for (int ray = 0; first > 0 && ray < count; ++ray) {
      pairs.push_back({first - count + ray, first + ray});
    }
  }
  return pairs;
}

bool Lattice::operator==(const Lattice& other) const {
  return rays_ == other.rays_ && steps_ == other.steps_ &&
         std::ranges::equal(stations_, other.stations_, {}, &Station::reach, &Station::reach);
}

}  // namespace pqpbo::columns
