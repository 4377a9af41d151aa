#include "learning/trainer.hpp"

#include <cmath>
#include <stdexcept>

#include "columns/costs/network/features.hpp"
#include "detail/parallel.hpp"

namespace pqpbo::learning {
namespace {

bool suits(const Lesson& lesson, const Mixing& mixing) {
  const int rays = mixing.beside.rows(), outlined = lesson.target.empty() ? 0 : rays;
  return std::ssize(lesson.features) == columns::kSegments * rays * columns::kInputs &&
         std::ssize(lesson.target) == outlined &&
         std::ssize(lesson.shares) == 2 * outlined * columns::kFanSteps;
}

}  // namespace

const Floats& Trainer::gradient(const Batch& batch, int threads, const Monitor& monitor) {
  for (const auto& lesson : batch) {
    if (!lesson || !(suits(*lesson, weights_.mixing[0]) || suits(*lesson, weights_.mixing[1])))
      throw std::invalid_argument("a lesson does not suit the network's rays");
  }
  parallel_for(kShards, threads, monitor, [&](std::size_t index) {
    auto& [pass, gradient] = shards_[index];
    gradient.assign(weights_.values.size(), 0);
    for (std::size_t k = index; k < batch.size(); k += kShards)
      pass.add_gradient(weights_, *batch[k], gradient);
  });
  Floats& sum = shards_[0].gradient;
  for (const Shard& shard : std::span(shards_).subspan(1)) {
    for (std::size_t k = 0; k < sum.size(); ++k) sum[k] += shard.gradient[k];
  }
  return sum;
}

void Trainer::step(const Batch& batch, float rate, int threads, const Monitor& monitor) {
  const Floats& sum = gradient(batch, threads, monitor);
  double squares = 0;
  for (const double each : sum) squares += each * each;
  if (batch.empty() || !std::isfinite(squares)) return;
  // The mean over the batch, with its norm clipped to 1.
  const auto scale = static_cast<float>(1 / std::max<double>(std::sqrt(squares), batch.size()));
  ++steps_;
  const auto move = [&](std::size_t index, Optimiser::Scratch& scratch) {
    optimiser_.move(weights_, weights_.parameters[index], sum, scale, rate, steps_, scratch);
  };
  parallel_for_with<Optimiser::Scratch>(weights_.parameters.size(), threads, monitor, move);
}

}  // namespace pqpbo::learning
