#include "learning/optimiser.hpp"

#include <algorithm>
#include <cmath>

namespace pqpbo::learning {
namespace {

constexpr float kLargestWeight = 7.9f;  // The file of weights holds no more.
constexpr float kAdamRate = 0.5f, kAdamMemory = 0.9f, kSquareMemory = 0.98f;

// Brings all singular values of `scratch.move` near 1, by Newton-Schulz steps.
void orthogonalise(int rows, int columns, Optimiser::Scratch& scratch) {
  const int side = std::min(rows, columns);
  const View square = matrix_in(scratch.square, side, side);
  const View series = matrix_in(scratch.series, side, side);
  const View transposed = matrix_in(scratch.transposed, columns, rows);
  double sum = 0;
  for (const double each : scratch.move) sum += each * each;
  const auto factor = static_cast<float>(1 / (std::sqrt(sum) + 1e-7));
  for (float& each : scratch.move) each *= factor;
  for (int turn = 0; turn < 4; ++turn) {
    const View move = matrix_in(scratch.move, rows, columns);
    const View next = matrix_in(scratch.next, rows, columns);
    const bool wide =
        rows == side;  // Either side gives the same result, and the shorter is quicker.
    transpose(move, transposed);
    multiply(wide ? move : transposed, wide ? transposed : move, square);
    multiply(square, square, series);
    for (int k = 0; k < side * side; ++k)
      series.first[k] = 2.0315f * series.first[k] - 4.775f * square.first[k];
    for (int k = 0; k < side; ++k) series.row(k)[k] += 3.4445f;
    multiply(wide ? series : move, wide ? move : series, next);
    std::swap(scratch.move, scratch.next);
  }
}

}  // namespace

void Optimiser::move(Weights& weights, const Parameter& parameter, const Floats& gradients,
                     float scale, float rate, int step, Scratch& scratch) {
  const int size = parameter.size();
  const float* gradient = &gradients[parameter.offset];
  float *momentum = &momenta_[parameter.offset], *square = &squares_[parameter.offset];
  float* move = matrix_in(scratch.move, parameter.rows, parameter.columns).first;
  float kept = 1;
  if (parameter.rows > 1 && parameter.offset < weights.edge.weights.offset) {
    for (int k = 0; k < size; ++k) {
      momentum[k] += (1 - regime_.memory) * (scale * gradient[k] - momentum[k]);
      move[k] = (1 - regime_.memory) * scale * gradient[k] + regime_.memory * momentum[k];
    }
    orthogonalise(parameter.rows, parameter.columns, scratch);
    kept -= rate * regime_.decay;
    rate *= 0.2f * std::sqrt(static_cast<float>(std::max(parameter.rows, parameter.columns)));
  } else {
    const auto filled = [&](float memory) {
      return 1 - static_cast<float>(std::pow(memory, step));
    };
    const float of_squares = filled(kSquareMemory);
    for (int k = 0; k < size; ++k) {
      const float own = scale * gradient[k];
      momentum[k] += (1 - kAdamMemory) * (own - momentum[k]);
      square[k] += (1 - kSquareMemory) * (own * own - square[k]);
      move[k] = momentum[k] / (std::sqrt(square[k] / of_squares) + 1e-8f);
    }
    rate *= parameter.name.starts_with("judge")     ? regime_.judge_rate
            : parameter.name.starts_with("verdict") ? regime_.verdict_rate
                                                    : kAdamRate;
    rate /= filled(kAdamMemory);
  }
  const View values = parameter.in(weights.values.data());
  for (int k = 0; k < size; ++k) {
    const float moved = kept * values.first[k] - rate * scratch.move[k];
    values.first[k] = std::min(kLargestWeight, std::max(-kLargestWeight, moved));
  }
  if (parameter.rows > 1) transpose(values, parameter.transposed_in(weights.transposed.data()));
}

}  // namespace pqpbo::learning
