#include "finding/ellipsoids.hpp"

#include "columns/geometry/box_index.hpp"

namespace pqpbo::finding {
namespace {

using columns::Box;
using columns::BoxIndex;

Box box_of(const Shape& shape) {
  const Vec half = columns::vec(norm(shape.axes[0]), norm(shape.axes[1]), norm(shape.axes[2]));
  return {shape.centre - half, shape.centre + half};
}

// An index needs numbers that can be ordered, so it leaves out what is not finite.
template <class Thing, class BoxOf>
BoxIndex index_of(std::span<const Thing> things, BoxOf bound) {
  std::vector<BoxIndex::Item> items;
  for (std::size_t row = 0; row < things.size(); ++row) {
    const Box box = bound(things[row]);
    if (std::isfinite(norm(box.high - box.low))) items.push_back({box, static_cast<int>(row)});
  }
  return BoxIndex(std::move(items));
}

bool in_unit_ball(Vec point) { return dot(point, point) < 1; }

}  // namespace

Pairs holding(std::span<const Shape> shapes, std::span<const Vec> points) {
  const BoxIndex index = index_of(points, [](Vec point) { return Box{point, point}; });
  Pairs pairs;
  for (std::ptrdiff_t row = 0; row < std::ssize(shapes); ++row) {
    const Shape& shape = shapes[row];
    const Mat to_unit = inverse(shape.axes);
    for (const BoxIndex::Item* near : index.find(box_of(shape))) {
      if (in_unit_ball(to_unit * (points[near->object] - shape.centre)))
        pairs.insert(pairs.end(), {row, near->object});
    }
  }
  return pairs;
}

Overlaps overlaps(std::span<const Shape> shapes, std::span<const Vec> probes) {
  const BoxIndex index = index_of(shapes, box_of);
  Overlaps found;
  for (std::ptrdiff_t row = 0; row < std::ssize(shapes); ++row) {
    const Shape& shape = shapes[row];
    const Mat to_unit = inverse(shape.axes);
    for (const BoxIndex::Item* near : index.find(box_of(shape))) {
      if (near->object == row) continue;
      const Shape& other = shapes[near->object];
      const Vec centre = to_unit * (other.centre - shape.centre);
      const Mat axes = to_unit * other.axes;
      double held = 0;
      for (const Vec& probe : probes) held += in_unit_ball(centre + axes * probe);
      if (held == 0) continue;
      found.pairs.insert(found.pairs.end(), {row, near->object});
      found.shares.push_back(held / static_cast<double>(probes.size()));
    }
  }
  return found;
}

}  // namespace pqpbo::finding
