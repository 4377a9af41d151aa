// Takes many objects through a cost model's rounds, and keeps their bodies up to date as seeds
// change.
//
// An object repeats a round only if its seed, its own sketch or a sketch in its sight has changed,
// so bodies depend on the seeds and the order of their ids, and not on the order of edits.
#pragma once

#include <map>
#include <optional>

#include "columns/fit/neighbourhood.hpp"
#include "columns/solve/exclusion_solver.hpp"

namespace pqpbo::columns {

// New seeds by id; none removes the object.
using SeedEdits = std::map<int, std::optional<Seed>>;

class ShapeFitter {
 public:
  // Both must outlive the fitter.
  ShapeFitter(const Image& image, const CostModel& costs) : image_(image), costs_(costs) {}

  // Returns the bodies that changed, and advances the monitor by `share`. After an exception, the
  // fitter must be thrown away.
  BodyEdits update(SeedEdits edits, int threads, Monitor& monitor, double share);

  struct Entry {
    Seed seed;
    std::array<Sketch, kRounds> sketches;         // What each round starts from.
    std::array<Box, kRounds> sights, influences;  // What matters to it, and where it matters.
    std::array<std::uint64_t, kRounds> seen{};    // A hash of its rivals.
    std::shared_ptr<const Body> body;             // Null for a mask.
    bool edited = true, moved = true;  // Scratch: its seed, or its latest sketch, has changed.
  };
  const std::map<int, Entry>& entries() const { return entries_; }

 private:
  using Changes = std::vector<BoxIndex::Item>;

  void note(const Entry& entry, const Sketch& sketch, Changes& changes) const;
  void enter(int id, Seed seed);
  void set_sketch(Entry& entry, int round, Sketch sketch) const;
  Neighbourhood neighbourhood(int round, const Box& within) const;
  Rivals rivals(const Neighbourhood& around, const Entry& entry, const std::vector<Box>& sight,
                int round) const;
  void run_round(int round, const Changes& changes, Changes& next, int threads, Monitor& monitor,
                 double share);

  const Image& image_;
  const CostModel& costs_;
  std::map<int, Entry> entries_;
};

}  // namespace pqpbo::columns
