// The first round of learned costs: from a click to the ellipsoid that the first fine fan takes.
#include "columns/costs/network/network_costs.hpp"
#include "columns/fit/refit.hpp"

namespace pqpbo::columns {
namespace {

// Above this confidence, the coarse round is taken at its word. Less is faster, and errs more.
constexpr float kSure = 0.65f;

// A quantile of the coarse round that is worth a fine look, if its radius differs by this factor
// from each one before it. The lowest finds a bacterium within its colony.
struct Alternative {
  int quantile;
  double apart;
};
constexpr std::array<Alternative, 3> kAlternatives = {{{1, 1.4}, {0, 1.8}, {5, 1.6}}};

// The radius of an inner part over that of its outer one: the usual, and the range of plausible
// ones. Beyond that, it may be the whole cell again, or one lobe of a nucleus.
constexpr double kInnerShare = 0.6, kLeastShare = 0.35, kMostShare = 0.85;
// A reading loses so much confidence for each factor e from the usual size. For a single outline
// that is small, since a clump is the commonest mistake; and an outer one has none.
constexpr double kSizePrior = 0.05, kSmallRadius = 3;

double factor_between(double a, double b) { return std::max(a / b, b / a); }

}  // namespace

Ellipsoid NetworkWorker::first_shape(const Job& job, int surface, const Ellipsoid* outer) {
  const Fan around = Fan::around(job.seed.line[0], job.image.grid);
  // Stored models of version 2 have no trained confidence to choose by.
  if (!settings_.full.network->takes_all_inputs()) return refit(job, predict(job, surface, around));
  const Prediction coarse = glimpse(job, surface, around);

  std::vector<Ellipsoid> shapes{refit(job, coarse)};
  const double share = outer ? shapes[0].radius() / outer->radius() : kInnerShare;
  if (coarse.confidence() > kSure && share > kLeastShare && share < kMostShare) return shapes[0];
  for (const auto& [quantile, apart] : kAlternatives) {
    const Ellipsoid other = refit(job, coarse, quantile);
    const auto differs = [&, least = apart](const Ellipsoid& each) {
      return factor_between(each.radius(), other.radius()) >= least;
    };
    if (std::ranges::all_of(shapes, differs)) shapes.push_back(other);
  }
  if (outer) {
    shapes.push_back(outer->scaled(kInnerShare, kUnlimited));
    keep_near(shapes.back(), job.seed.line[0], kClickDepth);
  }
  if (shapes.size() == 1) return shapes[0];

  const double usual = outer ? kInnerShare * outer->radius() : kSmallRadius;
  const double prior = surface + 1 == settings_.surfaces ? kSizePrior : 0;
  std::vector<double> scores;
  for (Ellipsoid& shape : shapes) {
    if (outer) shape = refit(job, glimpse(job, surface, Fan::through(shape)));
    const Prediction fine =
        predict(job, surface, Fan::through(shape), !outer && job.seed.marks.empty());
    shape = refit(job, fine);
    const auto unusual = static_cast<float>(factor_between(shape.radius(), usual));
    scores.push_back(fine.confidence() - prior * portable_log(unusual));
  }
  return shapes[std::ranges::max_element(scores) - scores.begin()];
}

}  // namespace pqpbo::columns
