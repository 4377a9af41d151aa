#include "columns/scene.hpp"

#include <chrono>
#include <stdexcept>
#include <utility>

#include "columns/fit/limits.hpp"
#include "detail/parallel.hpp"

namespace pqpbo::columns {
namespace {

constexpr double kFittingShare = 0.45;  // Of the progress; solving has the rest.

}  // namespace

Scene::Scene(Image image, std::shared_ptr<const CostModel> costs)
    : image_(std::move(image)),
      costs_(std::move(costs)),
      fitter_(image_, *costs_),
      solver_(settings().exclusion, settings().gap) {}

const std::map<int, Scene::Shown>& Scene::shown() const {
  if (!whole_) throw std::logic_error("the scene was left unfinished");
  return shown_;
}

const Member* Scene::member(int id) const {
  return shown().at(id).body ? &solver_.member(id) : nullptr;
}

std::vector<bool> Scene::kept_marks(int id) const {
  std::vector<bool> kept;
  const Shown& own = shown().at(id);
  for (const Mark& mark : fitter_.entries().at(id).seed.marks) {
    kept.push_back(own.body && keeps(own.body->lattice, own.heights, mark));
  }
  return kept;
}

Scene::Shown Scene::describe(int id) const {
  const ShapeFitter::Entry& entry = fitter_.entries().at(id);
  Shown now{entry.body, {}, entry.seed.mask, {}};
  Report& report = now.report;
  if (now.body) {
    const Member& member = solver_.member(id);
    const Lattice& lattice = now.body->lattice;
    now.heights = member.heights;
    report.stations = lattice.stations();
    report.energy = now.body->graph.energy(now.heights);
    report.support = now.body->support;
    if (now.body->confidence) report.confidence = *now.body->confidence;
    for (const Patch& patch : member.patches) report.twice_gap += patch.twice_gap;
    for (std::size_t c = 0; c < now.heights.size(); ++c) {
      report.unlabeled += member.open[c] - member.sure[c];
    }
    for (int c = 0; c < lattice.columns(); ++c) {
      if (now.heights[c] < lattice.steps()) continue;
      report.at_limit += image_.grid.exit(lattice.point(c, lattice.steps()), {}) > 0;
    }
  }
  report.region = paint_region(now.figure(id), image_.grid);
  return now;
}

Scene::Change Scene::update(SeedEdits edits, int threads, Monitor& monitor) {
  shown();
  whole_ = false;
  Change change;
  for (const auto& [id, seed] : edits) change.ids.push_back(id);
  const BodyEdits bodies = fitter_.update(std::move(edits), threads, monitor, kFittingShare);
  const auto start = std::chrono::steady_clock::now();
  const std::vector<int> solved = solver_.update(bodies, threads, monitor, 1 - kFittingShare);
  change.solve_seconds =
      std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
  const auto middle = change.ids.insert(change.ids.end(), solved.begin(), solved.end());
  std::inplace_merge(change.ids.begin(), middle, change.ids.end());
  change.ids.erase(std::unique(change.ids.begin(), change.ids.end()), change.ids.end());

  std::vector<Shown> fresh(change.ids.size());
  parallel_for(fresh.size(), threads, monitor, [&](std::size_t index) {
    if (fitter_.entries().contains(change.ids[index])) fresh[index] = describe(change.ids[index]);
  });
  for (std::size_t index = 0; index < fresh.size(); ++index) {
    Shown& now = fresh[index];
    if (now.body || now.mask) {
      shown_[change.ids[index]] = std::move(now);
    } else {
      shown_.erase(change.ids[index]);
    }
  }
  whole_ = true;
  return change;
}

std::map<int, Tally> Scene::paint(const Canvas& canvas, int threads, const Monitor& monitor) const {
  std::vector<Figure> figures;
  for (const auto& [id, each] : shown()) {
    if (!each.report.region.within(canvas.region).empty()) figures.push_back(each.figure(id));
  }
  const std::vector<Tally> tallies = columns::paint(figures, image_.grid, canvas, threads, monitor);
  std::map<int, Tally> by_id;
  for (std::size_t k = 0; k < figures.size(); ++k) {
    by_id.emplace_hint(by_id.end(), figures[k].label, tallies[k]);
  }
  return by_id;
}

}  // namespace pqpbo::columns
