// The one interface for costs: how an object gets from its seed to its energy, in rounds.
//
// Each round but the last improves a sketch of the object. The last lays the final rays through
// that sketch, and prices their steps. network/ and classic/ each implement this.
#pragma once

#include "columns/body.hpp"
#include "columns/seed.hpp"
#include "columns/settings.hpp"
#include "detail/monitor.hpp"

namespace pqpbo::columns {

constexpr int kRounds = 5;

struct Prediction;

// What is known of an object's shape so far.
struct Sketch {
  // For each surface, an ellipsoid for each station. At first, only the outer is set.
  std::array<std::vector<Ellipsoid>, 2> surfaces;
  float noise = 0;  // Of classic costs: as a share of the contrast.
  // Of the network: each is set once its surface has settled.
  std::array<std::shared_ptr<const Prediction>, 2> outlines{};

  bool operator==(const Sketch&) const = default;
};

// The neighbours near each station of an object, and the masks near any.
struct Rivals {
  std::vector<std::vector<const Ellipsoid*>> near;
  std::vector<const Mask*> masks;
};

// One object in one round.
struct Job {
  const Image& image;
  const Seed& seed;
  const Rivals& rivals;
  const Monitor& monitor;
};

class CostModel {
 public:
  // One thread's memory. What it returns depends on the arguments alone.
  class Worker {
   public:
    virtual ~Worker() = default;
    virtual Sketch improve(const Job& job, const Sketch& sketch, int round) = 0;
    virtual Body finish(const Job& job, const Sketch& sketch) = 0;
  };

  virtual ~CostModel() = default;
  virtual const SceneSettings& settings() const = 0;
  virtual bool suits(int channels) const = 0;
  virtual std::unique_ptr<Worker> worker() const = 0;

  virtual Sketch first_sketch(const Grid& grid, const Seed& seed) const = 0;

  // In `round`, objects see the sketches that others started this round from.
  virtual int visible_round(int round) const = 0;

  // For each station, the box within which other objects matter in a round; or none at all.
  virtual std::vector<Box> sight(const Seed& seed, const Sketch& sketch, int round) const = 0;

  // Of the neighbours in sight, keeps the few that matter, so that an edit does not spread far.
  virtual void keep_close(Rivals& rivals, const Sketch& sketch, int round) const = 0;
};

}  // namespace pqpbo::columns
