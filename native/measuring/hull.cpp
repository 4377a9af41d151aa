#include "measuring/hull.hpp"

#include <algorithm>
#include <cstdlib>
#include <limits>

// All coordinates here are doubled, so that the middles of faces are whole numbers.
namespace pqpbo::measuring {
namespace {

using Points = std::vector<Point>;

Point minus(const Point& a, const Point& b) { return {a[0] - b[0], a[1] - b[1], a[2] - b[2]}; }

Index dot(const Point& a, const Point& b) { return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]; }

// Positive if a, b, c turn from the first axis towards the second. It ignores the third.
template <std::size_t First, std::size_t Second>
Index turn(const Point& a, const Point& b, const Point& c) {
  return (b[First] - a[First]) * (c[Second] - a[Second]) -
         (b[Second] - a[Second]) * (c[First] - a[First]);
}

Point normal_of(const Point& a, const Point& b, const Point& c) {
  return {turn<1, 2>(a, b, c), turn<2, 0>(a, b, c), turn<0, 1>(a, b, c)};
}

Index floor_div(Index a, Index b) { return a / b - (a % b != 0 && (a < 0) != (b < 0)); }

Index ceil_div(Index a, Index b) { return -floor_div(-a, b); }

// The least and the greatest x on each line of one plane.
class Spans {
 public:
  void reset(Index first_line, Index last_line) {
    first_ = first_line;
    spans_.assign(static_cast<std::size_t>(last_line - first_line + 1), kEmpty);
  }

  void cover(Index line, Index low, Index high) {
    auto& span = spans_[static_cast<std::size_t>(line - first_)];
    span = {std::min(span[0], low), std::max(span[1], high)};
  }

  // Appends the corners of the convex hull of what is covered, in turn, by Andrew's monotone chain.
  void append_hull(Index z, Points& corners) const {
    for (std::size_t side = 0; side < 2; ++side) {
      const std::size_t start = corners.size();
      for (std::size_t step = 0; step < spans_.size(); ++step) {
        const std::size_t line = side ? spans_.size() - 1 - step : step;
        if (spans_[line] == kEmpty) continue;
        const Point next{z, first_ + static_cast<Index>(line), spans_[line][side]};
        while (corners.size() >= start + 2 &&
               turn<1, 2>(corners[corners.size() - 2], corners.back(), next) <= 0) {
          corners.pop_back();
        }
        corners.push_back(next);
      }
    }
  }

 private:
  static constexpr std::array<Index, 2> kEmpty{std::numeric_limits<Index>::max(),
                                               std::numeric_limits<Index>::min()};
  Index first_ = 0;
  std::vector<std::array<Index, 2>> spans_;
};

// Appends the hull of the middles of the edges of one slice's pixels.
void append_slice_hull(Runs slice, Spans& spans, Points& corners) {
  spans.reset(2 * Index{slice.front().y} - 1, 2 * Index{slice.back().y} + 1);
  for (const Run& run : slice) {
    const Index y = 2 * Index{run.y}, first = 2 * Index{run.begin}, last = 2 * Index{run.end} - 2;
    spans.cover(y - 1, first, last);
    spans.cover(y, first - 1, last + 1);
    spans.cover(y + 1, first, last);
  }
  spans.append_hull(2 * Index{slice.front().z}, corners);
}

// The middles of faces that may be corners of the hull: those that are, within their own plane.
Points candidates(Runs runs) {
  std::vector<Runs> slices;
  for (std::size_t begin = 0, end = 0; begin < runs.size(); begin = end) {
    while (end < runs.size() && runs[end].z == runs[begin].z) ++end;
    slices.push_back(runs.subspan(begin, end - begin));
  }
  Points points;
  Spans spans;
  const auto append_faces = [&](Index z, Runs one, Runs other) {
    spans.reset(2 * Index{std::min(one.front().y, other.front().y)},
                2 * Index{std::max(one.back().y, other.back().y)});
    for (const Runs slice : {one, other}) {
      for (const Run& run : slice) {
        spans.cover(2 * Index{run.y}, 2 * Index{run.begin}, 2 * Index{run.end} - 2);
      }
    }
    spans.append_hull(z, points);
  };
  for (std::size_t k = 0; k < slices.size(); ++k) {
    const Index z = slices[k].front().z;
    if (k == 0 || slices[k - 1].front().z != z - 1) append_faces(2 * z - 1, slices[k], slices[k]);
    append_slice_hull(slices[k], spans, points);
    const bool goes_on = k + 1 < slices.size() && slices[k + 1].front().z == z + 1;
    append_faces(2 * z + 1, slices[k], slices[k + goes_on]);
  }
  return points;
}

// Quickhull (Barber, Dobkin and Huhdanpaa 1996). Points on a face count as inside.
class Polyhedron {
 public:
  static constexpr std::size_t kNone = std::numeric_limits<std::size_t>::max();

  struct Face {
    std::array<std::size_t, 3> corners;
    std::array<std::size_t, 3> beside{};  // Across the edge from each corner to the next.
    Point normal;                         // It points outwards.
    Index offset;
    std::size_t outside = kNone;  // The first of a list of points above it: the furthest.
    Index furthest = 0;
    bool alive = true;
  };

  // The points must not lie in one plane.
  explicit Polyhedron(const Points& points)
      : points_(points), next_(points.size()), starting_at_(points.size()) {
    faces_.reserve(6 * points.size());
    begin_with_tetrahedron();
    for (std::size_t point = 0; point < points.size(); ++point) assign(point, 0);
    for (std::size_t face = 0; face < faces_.size(); ++face) {
      if (faces_[face].alive && faces_[face].outside != kNone) grow(face);
    }
  }

  const std::vector<Face>& faces() const { return faces_; }

 private:
  Index height(const Face& face, std::size_t point) const {
    return dot(face.normal, points_[point]) - face.offset;
  }

  void add_face(std::size_t a, std::size_t b, std::size_t c, std::array<std::size_t, 3> beside) {
    const Point normal = normal_of(points_[a], points_[b], points_[c]);
    faces_.push_back({{a, b, c}, beside, normal, dot(normal, points_[a])});
  }

  void begin_with_tetrahedron() {
    const auto greatest = [&](auto&& size) {
      const auto found = std::ranges::max_element(points_, {}, size);
      return static_cast<std::size_t>(found - points_.begin());
    };
    std::size_t a = 0, b = points_.size() - 1;  // They lie in the first plane and in the last.
    const std::size_t c = greatest([&](const Point& point) {
      const Point normal = normal_of(points_[a], points_[b], point);
      return std::abs(normal[0]) + std::abs(normal[1]) + std::abs(normal[2]);
    });
    const Point normal = normal_of(points_[a], points_[b], points_[c]);
    const auto above = [&](const Point& point) { return dot(normal, minus(point, points_[c])); };
    const std::size_t d = greatest([&](const Point& point) { return std::abs(above(point)); });
    if (above(points_[d]) > 0) std::swap(a, b);
    add_face(a, b, c, {1, 2, 3});
    add_face(b, a, d, {0, 3, 2});
    add_face(c, b, d, {0, 1, 3});
    add_face(a, c, d, {0, 2, 1});
  }

  // Lists a point with the first face, from `first` on, that it lies above.
  void assign(std::size_t point, std::size_t first) {
    for (Face& face : std::span(faces_).subspan(first)) {
      const Index above = height(face, point);
      if (above <= 0) continue;
      std::size_t& link = above > face.furthest ? face.outside : next_[face.outside];
      face.furthest = std::max(face.furthest, above);
      next_[point] = link;
      link = point;
      return;
    }
  }

  // Replaces the faces that a face's furthest point sees by a cone from that point.
  void grow(std::size_t start) {
    const std::size_t tip = faces_[start].outside, first_new = faces_.size();
    seen_.assign(1, start);
    faces_[start].alive = false;
    for (std::size_t k = 0; k < seen_.size(); ++k) {
      const auto corners = faces_[seen_[k]].corners, beside = faces_[seen_[k]].beside;
      for (std::size_t edge = 0; edge < 3; ++edge) {
        Face& other = faces_[beside[edge]];
        if (!other.alive) continue;
        if (height(other, tip) > 0) {
          other.alive = false;
          seen_.push_back(beside[edge]);
          continue;
        }
        const std::size_t from = corners[edge], to = corners[(edge + 1) % 3];
        const auto back = std::ranges::find(other.corners, to) - other.corners.begin();
        other.beside[static_cast<std::size_t>(back)] = starting_at_[from] = faces_.size();
        add_face(from, to, tip, {beside[edge]});
      }
    }
    for (std::size_t face = first_new; face < faces_.size(); ++face) {
      const std::size_t following = starting_at_[faces_[face].corners[1]];
      faces_[face].beside[1] = following;
      faces_[following].beside[2] = face;
    }
    for (const std::size_t face : seen_) {
      for (std::size_t point = faces_[face].outside; point != kNone;) {
        const std::size_t following = next_[point];
        assign(point, first_new);
        point = following;
      }
    }
  }

  const Points& points_;
  std::vector<std::size_t> next_;         // In each point's list.
  std::vector<std::size_t> starting_at_;  // The new face whose edge on the horizon starts there.
  std::vector<std::size_t> seen_;
  std::vector<Face> faces_;
};

}  // namespace

Index convex_area(Runs runs) {
  Spans spans;
  Points corners;
  append_slice_hull(runs, spans, corners);
  // Each row of pixels crosses the hull's two sides once: one side adds its x, and one takes it.
  Index area = 0;
  for (std::size_t k = 0; k + 1 < corners.size(); ++k) {
    const Point &a = corners[k], &b = corners[k + 1];
    const Index rise = b[1] - a[1], low = std::min(a[1], b[1]), high = std::max(a[1], b[1]);
    for (Index y = low + (low & 1); y < high; y += 2) {
      const Index scaled_x = a[2] * rise + (b[2] - a[2]) * (y - a[1]);
      area += rise > 0 ? -ceil_div(scaled_x, 2 * rise) : floor_div(scaled_x, 2 * rise) + 1;
    }
  }
  return area;
}

Index convex_volume(Runs runs) {
  const Points points = candidates(runs);
  const auto [top, bottom] = std::ranges::minmax(runs, {}, &Run::y);
  const Index first_z = runs.front().z, rows = bottom.y - top.y + 1;
  // The first and the last voxel of each row, by the faces that the row passes through.
  std::vector<std::array<Index, 2>> ends(
      static_cast<std::size_t>((runs.back().z - first_z + 1) * rows), {0, -1});
  const Polyhedron hull(points);
  for (const auto& face : hull.faces()) {
    const Index side = face.normal[2] > 0 ? 1 : -1;
    if (!face.alive || face.normal[2] == 0) continue;
    const Point &a = points[face.corners[0]], &b = points[face.corners[1]];
    const Point& c = points[face.corners[2]];
    const auto [low_z, high_z] = std::minmax({a[0], b[0], c[0]});
    const auto [low_y, high_y] = std::minmax({a[1], b[1], c[1]});
    for (Index z = low_z + (low_z & 1); z <= high_z; z += 2) {
      for (Index y = low_y + (low_y & 1); y <= high_y; y += 2) {
        const Point row{z, y, 0};
        if (std::min({side * turn<0, 1>(a, b, row), side * turn<0, 1>(b, c, row),
                      side * turn<0, 1>(c, a, row)}) < 0) {
          continue;
        }
        const Index scaled_x = face.offset - dot(face.normal, row), scale = 2 * face.normal[2];
        ends[static_cast<std::size_t>((z / 2 - first_z) * rows + y / 2 - top.y)][side > 0] =
            side > 0 ? floor_div(scaled_x, scale) : ceil_div(scaled_x, scale);
      }
    }
  }
  Index volume = 0;
  for (const auto& [first, last] : ends) volume += last - first + 1;
  return volume;
}

}  // namespace pqpbo::measuring
