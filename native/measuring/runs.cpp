#include "measuring/runs.hpp"

#include <algorithm>
#include <unordered_map>

namespace pqpbo::measuring {
namespace {

template <class Visit>
void for_each_run(const Labels& labels, Visit&& visit) {
  const auto width = static_cast<std::int32_t>(labels.shape[2]);
  for (std::int32_t z = 0; z < labels.shape[0]; ++z) {
    for (std::int32_t y = 0; y < labels.shape[1]; ++y) {
      const std::int32_t* const row = labels.row(z, y);
      for (std::int32_t begin = 0, end = 0; begin < width; begin = end) {
        const std::int32_t label = row[begin];
        for (++end; end < width && row[end] == label;) ++end;
        if (label > 0) visit(label, Run{z, y, begin, end});
      }
    }
  }
}

}  // namespace

std::vector<LabelBox> label_boxes(const Labels& labels) {
  std::vector<LabelBox> boxes;
  std::unordered_map<std::int32_t, std::size_t> places;
  for_each_run(labels, [&](std::int32_t label, const Run& run) {
    const Point low{run.z, run.y, run.begin}, high{run.z + 1, run.y + 1, run.end};
    const auto [place, is_new] = places.try_emplace(label, boxes.size());
    if (is_new) boxes.push_back({label, low, high});
    LabelBox& box = boxes[place->second];
    for (std::size_t axis = 0; axis < 3; ++axis) {
      box.low[axis] = std::min(box.low[axis], low[axis]);
      box.high[axis] = std::max(box.high[axis], high[axis]);
    }
  });
  return boxes;
}

std::vector<std::vector<Run>> runs_of(const Labels& labels, std::span<const std::int32_t> wanted) {
  std::vector<std::vector<Run>> runs(wanted.size());
  std::unordered_map<std::int32_t, std::size_t> places;
  for (std::size_t place = 0; place < wanted.size(); ++place) places[wanted[place]] = place;
  for_each_run(labels, [&](std::int32_t label, const Run& run) {
    if (const auto place = places.find(label); place != places.end()) {
      runs[place->second].push_back(run);
    }
  });
  return runs;
}

}  // namespace pqpbo::measuring
