// Costs from the ray network, for blobs with one or two surfaces.
//
// Round 0 looks along a coarse fan from the click. Each later round looks along a fine fan through
// the ellipsoid of the round before, until that has settled. Two surfaces each have their own fans,
// and meet only in the graph. Of other objects the network sees only the clicks, so an edit reaches
// no further than one fan.
#pragma once

#include "columns/costs/costs.hpp"
#include "columns/costs/network/prediction.hpp"

namespace pqpbo::columns {

constexpr double kSight = 2.8;  // In radii of a fine fan's ellipsoid: just beyond its end.

// What the network is asked to outline.
struct Target {
  Mix mix;       // The channel that shows it.
  Mix evidence;  // A second channel that may help; empty for none.
  Hint hint;     // For an object with no radius of its own.
};

// A network, and the rays of its fans.
struct Predictor {
  std::shared_ptr<const Network> network;
  std::shared_ptr<const Rays> rays;
};

struct NetworkSettings : SceneSettings {
  // Only the first gives outlines. The second, which may be the same, finds where to lay fans.
  Predictor full, quick;
  std::vector<Target> targets;  // For each surface, the outer first.
};

// From predictions to a body, for blobs and for tubes.

// In radii of `shape`: the final rays run past the likely outline, the click, and the marks that
// lie within the fan.
double reach_factor(const Prediction& outline, const Ellipsoid& shape, const Seed& seed);

// The ellipsoids to which the final rays run: `factor` times `shapes`, as the settings allow.
std::vector<Ellipsoid> reaches_of(const SceneSettings& settings, std::vector<Ellipsoid> shapes,
                                  double factor);

struct Verdict {
  float confidence, support;  // Of one surface, as in Prediction.
};

// Fills the costs of one surface's nodes with a weight times their log odds of lying outside.
using Price = std::function<void(int surface, float weight, std::span<float> costs)>;

// Gives a body that has its lattice all else. `costs` is scratch.
void set_graph(Body& body, const SceneSettings& settings, const Job& job,
               const std::vector<Verdict>& verdicts, double factor, std::vector<float>& costs,
               const Price& price);

// One thread's memory.
class NetworkWorker : public CostModel::Worker {
 public:
  explicit NetworkWorker(const NetworkSettings& settings) : settings_(settings) {}

  Sketch improve(const Job& job, const Sketch& sketch, int round) override;
  Body finish(const Job& job, const Sketch& sketch) override;

  // In these, the job's seed is one surface's: see `seed_of`.
  Prediction predict(const Job& job, int surface, const Fan& fan, bool quick = false);
  // By the quick network, if its confidence is either high or below `hopeless`; else by the full.
  Prediction glimpse(const Job& job, int surface, const Fan& fan, float hopeless = 0);
  // The ellipsoid for the next fan, true to what the user gave.
  Ellipsoid refit(const Job& job, const Prediction& outline,
                  int quantile = Prediction::kMedian) const;

  const Network::Pass& last_pass() const { return pass_; }

  // What the user gave for one surface, as if that were the object's only one. Of a tube's line it
  // keeps the first point.
  static Seed seed_of(const Seed& seed, int surface);

 private:
  // `outer` is that of the outer surface, if this is the inner one.
  Ellipsoid first_shape(const Job& job, int surface, const Ellipsoid* outer);
  // Whether an outline is far from the radius of the job's seed.
  bool has_slipped(const Job& job, const Prediction& outline) const;
  void price_voids(const Job& job, int surface, const Prediction& outline, const Lattice& lattice,
                   float weight, std::span<float> costs);

  const NetworkSettings& settings_;
  CellReader reader_, evidence_reader_;
  Network::Pass pass_;
  std::vector<float> costs_;
};

class NetworkCosts : public CostModel {
 public:
  explicit NetworkCosts(NetworkSettings settings) : settings_(std::move(settings)) {}

  const NetworkSettings& settings() const override { return settings_; }
  bool suits(int channels) const override;
  std::unique_ptr<Worker> worker() const override;
  Sketch first_sketch(const Grid& grid, const Seed& seed) const override;
  int visible_round(int) const override { return 0; }
  std::vector<Box> sight(const Seed& seed, const Sketch& sketch, int round) const override;
  void keep_close(Rivals& rivals, const Sketch& sketch, int round) const override;

 private:
  NetworkSettings settings_;
};

}  // namespace pqpbo::columns
