#include <set>

#include "columns/scene.hpp"

namespace pqpbo::columns {

std::vector<Dependence> Scene::dependence(const std::vector<int>& ids) const {
  std::set<int> joined(ids.begin(), ids.end());
  std::vector<PatchRef> due;
  const auto follow = [&](const Patch& patch) {
    for (const Bridge& bridge : patch.bridges) {
      if (bridge.other_patch >= 0) due.push_back({bridge.other, bridge.other_patch});
    }
  };
  for (const int id : ids) {
    if (const Member* own = member(id)) std::ranges::for_each(own->patches, follow);
  }
  for (std::set<PatchRef> seen; !due.empty();) {
    const PatchRef patch = due.back();
    due.pop_back();
    joined.insert(patch.member->id);
    if (seen.insert(patch).second) follow(*patch);
  }

  std::vector<Dependence> all;
  for (const auto& [id, entry] : fitter_.entries()) {
    Dependence& own = all.emplace_back(Dependence{{}, entry.sights, joined.contains(id)});
    for (int round = 0; round < kRounds; ++round) {
      const Sketch& sketch = entry.sketches[costs_->visible_round(round)];
      for (int k = 0; k < static_cast<int>(sketch.surfaces[0].size()); ++k) {
        own.extent.include(
            Neighbourhood::influence({&sketch.surfaces[0], entry.seed.mask.get()}, k, image_.grid));
      }
    }
    if (const Region& region = report(id).region; !region.empty()) {
      const Mat scale = diagonal(image_.grid.spacing);
      own.extent.include(scale * vec(region.low[0], region.low[1], region.low[2]));
      own.extent.include(scale * vec(region.high[0] - 1, region.high[1] - 1, region.high[2] - 1));
    }
    if (!entry.body) continue;
    for (const Box& box : contact_boxes({entry.body.get(), &member(id)->upper}, settings().gap)) {
      own.extent.include(box);
    }
  }
  return all;
}

}  // namespace pqpbo::columns
