#include "columns/solve/exclusion.hpp"

#include <utility>

namespace pqpbo::columns {
namespace {

// One station of one extent.
struct Side {
  const Lattice& lattice;
  int station, first_column;
  std::span<const Height> heights, floor;

  Side(Extent extent, int index)
      : lattice(extent.body->lattice),
        station(index),
        first_column(index * lattice.rays().size()),
        heights(extent.heights->data() + first_column, lattice.rays().size()),
        floor(extent.body->graph.floor.data() + first_column, heights.size()) {}

  int rays() const { return static_cast<int>(heights.size()); }
  double longest_step() const { return lattice.reach(station).longest() / lattice.steps(); }
  Height tallest() const { return *std::max_element(heights.begin(), heights.end()); }
};

// The steps below `height` whose samples start + (step + 0.5) * stride may lie within `radius`
// of zero, as a half-open range.
std::pair<int, int> steps_within(Vec start, Vec stride, double radius, int height) {
  const double a = dot(stride, stride), b = dot(start, stride);
  const double discriminant = b * b - a * (dot(start, start) - radius * radius);
  if (a < 1e-12) return {0, norm(start) < radius + 1 ? height : 0};
  if (discriminant <= 0) return {0, 0};
  const double root = std::sqrt(discriminant);
  return {ceil_within((-b - root) / a - 0.5, 0, height),
          ceil_within((-b + root) / a - 0.5, 0, height)};
}

template <class Emit>
void overlap_terms(const Side& own, const Side& other, Emit&& emit) {
  const Mat& to_other = other.lattice.to_steps(other.station);
  const Vec origin = own.lattice.origin(own.station);
  const Vec start = to_other * (origin - other.lattice.origin(other.station));
  const double radius = other.tallest();
  // Most rays do not head towards the other far enough to come within a step of its radius.
  const Vec towards = transposed(to_other) * (start * -1);
  const double needed = norm(start) * (norm(start) - radius - 1);
  for (int ray = 0; ray < own.rays(); ++ray) {
    const Vec stride = own.lattice.stride(own.station, ray);
    if (std::max(dot(stride, towards), 0.0) * own.heights[ray] < needed) continue;
    const Vec seen = to_other * stride;
    const auto [begin, end] = steps_within(start, seen, radius, own.heights[ray]);
    for (int step = begin; step < end; ++step) {
      if (other.lattice.along(other.station, origin + stride * (step + 0.5)) > 0.5) continue;
      const Vec point = start + seen * (step + 0.5);
      const int beside = other.lattice.rays().nearest(point);
      const int beyond = floor_within(norm(point) + 0.5, 0, other.lattice.steps());
      if (beyond < other.heights[beside]) emit(ray, step, beside, beyond);
    }
  }
}

template <class Emit>
void gap_terms(const Side& own, const Side& other, double gap, const Monitor& monitor,
               Emit&& emit) {
  const Vec start = own.lattice.origin(own.station) - other.lattice.origin(other.station);
  std::vector<Vec> strides;
  double radius = 0;
  for (int ray = 0; ray < other.rays(); ++ray) {
    strides.push_back(other.lattice.stride(other.station, ray));
    radius = std::max(radius, norm(strides.back()) * other.heights[ray]);
  }
  for (int ray = 0; ray < own.rays(); ++ray) {
    const Vec stride = own.lattice.stride(own.station, ray);
    const auto [begin, end] = steps_within(start, stride, radius + gap, own.heights[ray]);
    if (begin >= end) continue;
    monitor.check();
    const Vec middle = start + stride * (0.5 * (begin + end));
    const double around = gap + norm(stride) * (0.5 * (end - begin));
    for (int beside = 0; beside < other.rays(); ++beside) {
      int lowest = other.heights[beside];
      const auto near = steps_within(middle * -1, strides[beside], around, lowest);
      for (int step = begin; step < end && near.first < std::min(near.second, lowest); ++step) {
        const Vec point = start + stride * (step + 0.5);
        auto [first, last] = steps_within(point * -1, strides[beside], gap, lowest);
        if (step < own.floor[ray]) first = std::max<int>(first, other.floor[beside]);
        // A term that is no lower than an earlier one on this pair of rays follows from it.
        if (first < last) emit(ray, step, beside, lowest = first);
      }
    }
  }
}

}  // namespace

std::vector<Box> contact_boxes(Extent extent, double gap) {
  const Lattice& lattice = extent.body->lattice;
  std::vector<Box> boxes;
  for (int station = 0; station < lattice.stations(); ++station) {
    // A sample's nearest ray can lie this far to its side.
    const Side side(extent, station);
    const double aside = side.longest_step() * (lattice.rays().angle() * side.tallest() + 0.5);
    boxes.push_back(lattice.box(station, *extent.heights).grown(aside + gap / 2));
  }
  return boxes;
}

void find_exclusions(Extent first, int first_station, Extent second, int second_station, double gap,
                     std::vector<Exclusion>& terms, const Monitor& monitor) {
  const Side a(first, first_station), b(second, second_station);
  const auto emit = [&](int ray, int step, int other_ray, int other_step) {
    if (step < a.floor[ray] && other_step < b.floor[other_ray]) return;
    terms.push_back(
        {NodeAt{a.first_column + ray, step}, NodeAt{b.first_column + other_ray, other_step}});
  };
  overlap_terms(a, b, emit);
  overlap_terms(b, a, [&](int ray, int step, int other_ray, int other_step) {
    emit(other_ray, other_step, ray, step);
  });
  // Each surface lies half a step beyond its last sample.
  if (gap > 0) gap_terms(a, b, gap + (a.longest_step() + b.longest_step()) / 2, monitor, emit);
}

}  // namespace pqpbo::columns
