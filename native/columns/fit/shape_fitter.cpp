#include "columns/fit/shape_fitter.hpp"

#include <bit>
#include <mutex>
#include <utility>

#include "detail/parallel.hpp"

namespace pqpbo::columns {
namespace {

// 0, which matches nothing, if there are masks.
std::uint64_t hash(const Rivals& rivals) {
  std::uint64_t state = 1;
  const auto add = [&](const Vec& vector) {
    for (const double value : vector.v) {
      state = (state ^ std::bit_cast<std::uint64_t>(value)) * 0x9e3779b97f4a7c15;
      state ^= state >> 32;
    }
  };
  for (const auto& near : rivals.near) {
    add(vec(static_cast<double>(near.size()), 0, 0));
    for (const Ellipsoid* each : near) {
      add(each->centre);
      for (int row = 0; row < 3; ++row) add(each->basis[row]), add(each->shape[row]);
    }
  }
  return rivals.masks.empty() ? state : 0;
}

}  // namespace

void ShapeFitter::note(const Entry& entry, const Sketch& sketch, Changes& changes) const {
  for (int k = 0; k < static_cast<int>(sketch.surfaces[0].size()); ++k) {
    changes.push_back(
        {Neighbourhood::influence({&sketch.surfaces[0], entry.seed.mask.get()}, k, image_.grid)});
  }
}

void ShapeFitter::set_sketch(Entry& entry, int round, Sketch sketch) const {
  entry.influences[round] = {};
  for (int k = 0; k < static_cast<int>(sketch.surfaces[0].size()); ++k) {
    entry.influences[round].include(
        Neighbourhood::influence({&sketch.surfaces[0], entry.seed.mask.get()}, k, image_.grid));
  }
  entry.sketches[round] = std::move(sketch);
}

void ShapeFitter::enter(int id, Seed seed) {
  Entry& entry = entries_[id];
  entry.seed = std::move(seed);
  const Sketch first = costs_.first_sketch(image_.grid, entry.seed);
  for (int round = 0; round < (entry.seed.mask ? kRounds : 1); ++round)
    set_sketch(entry, round, first);
}

Neighbourhood ShapeFitter::neighbourhood(int round, const Box& within) const {
  const int visible = costs_.visible_round(round);
  std::vector<Neighbourhood::Resident> residents;
  for (const auto& [id, entry] : entries_) {
    if (!entry.influences[visible].meets(within)) continue;
    residents.push_back(
        {&entry.sketches[visible].surfaces[0], entry.seed.mask.get(), entry.seed.rank});
  }
  return {std::move(residents), image_.grid};
}

Rivals ShapeFitter::rivals(const Neighbourhood& around, const Entry& entry,
                           const std::vector<Box>& sight, int round) const {
  Rivals found = around.around(entry.sketches[costs_.visible_round(round)], entry.seed.rank, sight);
  costs_.keep_close(found, entry.sketches[round], round);
  return found;
}

void ShapeFitter::run_round(int round, const Changes& changes, Changes& next, int threads,
                            Monitor& monitor, double share) {
  const BoxIndex changed(changes);
  std::vector<Entry*> due;
  for (auto& [id, entry] : entries_) {
    if (entry.seed.mask) continue;
    if (entry.edited || entry.moved || changed.meets(entry.sights[round])) due.push_back(&entry);
  }
  if (due.empty()) return monitor.advance(share);
  std::ranges::stable_sort(due, std::greater{},
                           [](const Entry* entry) { return entry->seed.line.size(); });
  std::vector<std::vector<Box>> boxes(due.size());
  parallel_for(boxes.size(), threads, monitor, [&](std::size_t index) {
    Entry& entry = *due[index];
    boxes[index] = costs_.sight(entry.seed, entry.sketches[round], round);
    entry.sights[round] = {};
    for (const Box& box : boxes[index]) entry.sights[round].include(box);
  });
  Box in_sight;
  for (const Entry* entry : due) in_sight.include(entry->sights[round]);
  const Neighbourhood around = neighbourhood(round, in_sight);
  // With every object edited, there is nobody left to tell of changes.
  const bool tell =
      costs_.visible_round(round + 1) == round + 1 &&
      !std::ranges::all_of(entries_, [](const auto& each) { return each.second.edited; });
  std::mutex mutex;
  using Worker = std::unique_ptr<CostModel::Worker>;
  parallel_for_with<Worker>(due.size(), threads, monitor, [&](std::size_t index, Worker& worker) {
    monitor.advance(share / static_cast<double>(due.size()));
    Entry& entry = *due[index];
    const Rivals near = rivals(around, entry, boxes[index], round);
    const std::uint64_t seen = hash(near);
    if (std::exchange(entry.seen[round], seen) == seen && seen && !entry.edited && !entry.moved)
      return;
    if (!worker) worker = costs_.worker();
    const Job job{image_, entry.seed, near, monitor};
    if (round + 1 == kRounds) {
      Body body = worker->finish(job, entry.sketches[round]);
      entry.moved = !entry.body || !(body == *entry.body);
      if (entry.moved) entry.body = std::make_shared<const Body>(std::move(body));
      return;
    }
    Sketch better = worker->improve(job, entry.sketches[round], round);
    entry.moved = !(better == entry.sketches[round + 1]);
    if (entry.moved && tell) {
      const std::lock_guard lock(mutex);
      note(entry, entry.sketches[round + 1], next);
      note(entry, better, next);
    }
    if (entry.moved) set_sketch(entry, round + 1, std::move(better));
  });
}

BodyEdits ShapeFitter::update(SeedEdits edits, int threads, Monitor& monitor, double share) {
  BodyEdits bodies;
  std::array<Changes, kRounds + 1> changes;
  const bool fresh = entries_.empty();
  const auto note_all = [&](const Entry& entry) {
    for (int r = 0; r < kRounds; ++r)
      note(entry, entry.sketches[costs_.visible_round(r)], changes[r]);
  };
  for (auto& [id, seed] : edits) {
    if (const auto old = entries_.find(id); old != entries_.end()) {
      note_all(old->second);
      if (old->second.body) bodies[id] = nullptr;
      entries_.erase(old);
    }
    if (!seed) continue;
    enter(id, std::move(*seed));
    if (!fresh) note_all(entries_[id]);
  }
  for (int round = 0; round < kRounds; ++round) {
    run_round(round, changes[round], changes[round + 1], threads, monitor, share / kRounds);
  }
  for (auto& [id, entry] : entries_) {
    if (entry.moved && entry.body) bodies[id] = entry.body;
    entry.edited = entry.moved = false;
  }
  return bodies;
}

}  // namespace pqpbo::columns
