// The measures of labels, and a search's filters, against plain loops over ragged little arrays.
#include <algorithm>
#include <random>

#include "finding/blobs.hpp"
#include "measuring/intensities.hpp"
#include "measuring/shapes.hpp"
#include "tests/check.hpp"

namespace {

using namespace pqpbo;
using namespace pqpbo::measuring;

std::mt19937 generator(1);

int between(int low, int high) { return low + static_cast<int>(generator() % (high - low + 1)); }

void measures_are_those_of_plain_loops(const Point& size) {
  std::vector<std::int32_t> voxels(size[0] * size[1] * size[2]);
  const int most = between(1, 9);
  for (auto& voxel : voxels) voxel = between(-1, most);
  const Labels labels{voxels.data(), size};
  std::vector<std::int32_t> ids;
  for (const LabelBox& box : label_boxes(labels))
    ids.push_back(static_cast<std::int32_t>(box.label));
  const auto runs = runs_of(labels, ids);
  double measured = 0;
  for (std::size_t k = 0; k < ids.size(); ++k) {
    const Shape shape = shape_of(labels, ids[k], runs[k]);
    CHECK(shape.voxels == static_cast<double>(std::ranges::count(voxels, ids[k])));
    CHECK(shape.voxels <= shape.convex_voxels && shape.convex_voxels <= 1.0 * voxels.size());
    const Intensity own = intensity_of(voxels.data(), size, runs[k]);
    CHECK(own.least == ids[k] && own.most == ids[k] && own.sum == ids[k] * shape.voxels);
    measured += shape.voxels;
  }
  CHECK(measured ==
        static_cast<double>(std::ranges::count_if(voxels, [](int x) { return x > 0; })));
  CHECK(shape_of(labels, most + 1, {}).voxels == 0);
}

void a_box_is_its_own_hull(const Point& size) {
  const std::vector<std::int32_t> voxels(size[0] * size[1] * size[2], 1), ids{1};
  const Labels labels{voxels.data(), size};
  CHECK(shape_of(labels, 1, runs_of(labels, ids)[0]).convex_voxels == 1.0 * voxels.size());
}

void filters_keep_the_range_and_find_the_top(const Point& size) {
  std::vector<float> values(size[0] * size[1] * size[2]), out(values.size());
  for (float& value : values) value = static_cast<float>(between(1, 50));
  const finding::Grey image{values.data(), {size[0], size[1], size[2]}};
  const auto [least, most] = std::ranges::minmax(values);
  for (int axis = 0; axis < 4; ++axis) {
    std::ranges::fill(out, 0.0f);
    axis < 3 ? blur(image, axis, 0.25f, out.data()) : remove_specks(image, out.data());
    CHECK(std::ranges::min(out) >= least && std::ranges::max(out) <= most);
  }
  CHECK(std::ssize(peaks(image, 1, most - 0.5f)) == std::ranges::count(values, most));
}

}  // namespace

int main() {
  for (int trial = 0; trial < 400; ++trial) {
    const Point size{trial % 2 ? 1 : between(1, 7), between(1, 9), between(1, 11)};
    measures_are_those_of_plain_loops(size);
    a_box_is_its_own_hull(size);
    filters_keep_the_range_and_find_the_top(size);
  }
}
