#include "columns/costs/classic/correction.hpp"

#include <numeric>
#include <utility>

namespace pqpbo::columns {
namespace {

// In radii from the outline: where levels are read.
constexpr std::array kOffsets = {-0.5f, -0.3f, -0.15f, 0.0f, 0.15f, 0.3f, 0.5f};
constexpr std::array kWidths = {0.22, 0.55};  // In radians: the two averages over directions.
constexpr float kLongestMove = 0.35f;         // In radii, for each stage.
// The corrected outline draws the result to itself so strongly, from so many radii away.
constexpr float kPull = 2, kPullWidth = 0.15f;

float level_at(const float* levels, int steps, float height) {
  const float position = std::clamp(height - 0.5f, 0.0f, static_cast<float>(steps - 1));
  const int step = std::min(static_cast<int>(position), steps - 2);
  return std::clamp(std::lerp(levels[step], levels[step + 1], position - static_cast<float>(step)),
                    -0.5f, 1.4f);
}

}  // namespace

void Corrector::prepare(const Rays& rays, const Rays& coarse) {
  if (std::exchange(prepared_, &rays) == &rays) return;
  const int count = coarse.size();
  std::vector<double> mass(count);
  blends_.clear();
  for (int ray = 0; ray < rays.size(); ++ray) {
    const auto [face, weights] = coarse.blend(rays[ray]);
    Blend& blend = blends_.emplace_back(Blend{coarse.faces()[face], {}});
    for (int k = 0; k < 3; ++k) {
      blend.shares[k] = static_cast<float>(weights[k] / (weights[0] + weights[1] + weights[2]));
      mass[blend.rays[k]] += blend.shares[k];
    }
  }
  for (std::size_t scale = 0; scale < kWidths.size(); ++scale) {
    kernels_[scale].clear();
    for (int to = 0; to < count; ++to) {
      std::vector<double> row;
      for (int from = 0; from < count; ++from) {
        row.push_back(
            std::exp((dot(coarse[to], coarse[from]) - 1) / (kWidths[scale] * kWidths[scale])));
      }
      const double total = std::inner_product(row.begin(), row.end(), mass.begin(), 0.0);
      for (const double weight : row)
        kernels_[scale].push_back(weight < 1e-12 ? 0 : static_cast<float>(weight / total));
    }
    averages_[scale].resize(count);
  }
  pooled_.resize(count);
}

void Corrector::describe(const Lattice& lattice, int station, const Evidence& evidence,
                         double typical) {
  const int rays = lattice.rays().size(), first = station * rays;
  const float mean =
      std::accumulate(&targets_[first], &targets_[first] + rays, 0.0f) / static_cast<float>(rays);
  const auto step = static_cast<float>(lattice.reach(station).radius() / lattice.steps());
  std::ranges::fill(pooled_, Values{});
  for (int ray = 0; ray < rays; ++ray) {
    Values own;
    own.back() = targets_[first + ray] / mean;
    for (std::size_t k = 0; k < kOffsets.size(); ++k) {
      own[k] = level_at(evidence.levels(first + ray), lattice.steps(),
                        targets_[first + ray] + mean * kOffsets[k]);
    }
    for (int corner = 0; corner < 3; ++corner) {
      for (int k = 0; k < kSpread; ++k)
        pooled_[blends_[ray].rays[corner]][k] += blends_[ray].shares[corner] * own[k];
    }
  }
  for (std::size_t scale = 0; scale < kWidths.size(); ++scale) {
    const float* weight = kernels_[scale].data();
    for (Values& average : averages_[scale]) {
      Values sum{};
      for (const Values& values : pooled_) {
        for (int k = 0; k < kSpread; ++k) sum[k] += *weight * values[k];
        ++weight;
      }
      average = sum;
    }
  }
  const auto size = static_cast<float>(std::clamp(std::log(mean * step / typical), -0.7, 0.7));
  for (int ray = 0; ray < rays; ++ray) {
    std::array<Values, 2> around{};
    for (int corner = 0; corner < 3; ++corner) {
      for (int scale = 0; scale < 2; ++scale) {
        const Values& values = averages_[scale][blends_[ray].rays[corner]];
        for (int k = 0; k < kSpread; ++k)
          around[scale][k] += blends_[ray].shares[corner] * values[k];
      }
    }
    const Guide& guide = evidence.guide(first + ray);
    const float height = targets_[first + ray], own = height / mean,
                room = (guide.rival - height) / mean;
    float* out = &descriptions_[static_cast<std::size_t>(first + ray) * kDescriptionWidth];
    const std::array geometry = {1.0f,
                                 guide.axial,
                                 guide.axial * guide.axial,
                                 std::log(guide.step / step),
                                 size,
                                 around[0].back() - own,
                                 around[1].back() - own,
                                 1 - own,
                                 std::clamp(0.5f - 5 * room, 0.0f, 1.0f),
                                 std::clamp(1 - 2 * room, 0.0f, 1.0f)};
    out = std::ranges::copy(geometry, out).out;
    for (std::size_t k = 0; k < kOffsets.size(); ++k) {
      const float near = around[0][k] - 0.5f;
      for (const float value :
           {near, around[1][k] - 0.5f, near * guide.axial, near * guide.axial * guide.axial})
        *out++ = value;
    }
    static_assert(geometry.size() + 4 * kOffsets.size() == kFeatures);
    out[0] = height;
    out[1] = mean;
  }
}

void Corrector::correct(const ClassicSettings& settings, int surface, const Lattice& lattice,
                        const Evidence& evidence, const Height* heights, float* costs,
                        const Monitor& monitor) {
  const int steps = lattice.steps(), columns = lattice.columns();
  const std::vector<Weights>& lesson = settings.appearances[surface].lesson;
  prepare(lattice.rays(), *settings.rough_rays);
  targets_.assign(heights, heights + columns);
  descriptions_.resize(static_cast<std::size_t>(columns) * kDescriptionWidth);
  for (std::size_t stage = 0; stage < lesson.size(); ++stage) {
    for (int station = 0; station < lattice.stations(); ++station) {
      monitor.check();
      describe(lattice, station, evidence, settings.radius * (surface ? kInnerShare : 1));
    }
    for (int c = 0; c < columns; ++c) {
      const float* row = &descriptions_[static_cast<std::size_t>(c) * kDescriptionWidth];
      const float move = std::inner_product(row, row + kFeatures, lesson[stage].begin(), 0.0f);
      targets_[c] += std::min(kLongestMove, std::max(-kLongestMove, move)) * row[kFeatures + 1];
      targets_[c] = std::clamp(targets_[c], 1.0f, static_cast<float>(steps));
    }
  }
  for (int c = 0; c < columns && !lesson.empty(); ++c, costs += steps) {
    const float radii =
        1 / descriptions_[static_cast<std::size_t>(c) * kDescriptionWidth + kFeatures + 1];
    row_.assign(costs, steps, std::numeric_limits<float>::max());
    const auto shifted = row_.moved(heights[c] - targets_[c]);
    for (int step = 0; step < steps; ++step) {
      const float beyond = (static_cast<float>(step) + 0.5f - targets_[c]) * radii / kPullWidth;
      costs[step] = shifted(step) + kPull * radii * std::clamp(beyond, -1.0f, 1.0f);
    }
  }
}

}  // namespace pqpbo::columns
