#include "learning/backpropagation.hpp"

#include <cmath>

#include "columns/costs/network/features.hpp"

namespace pqpbo::learning {
namespace {

using columns::kFanSteps, columns::kInputs, columns::kSegments, columns::kSegmentSteps;

// Activations beyond this are pushed back, since the network that outlines holds only twice as
// much.
constexpr float kLargestActivation = 60, kExcessWeight = 10;

// The inputs of a block's `near` layer, in the order of its weights.
enum Near { kOwn, kBefore, kAfter, kBeside, kNearParts };

void add_excess_gradient(View h, View d_h) {
  const int count = h.rows * h.columns;
  const float push = kExcessWeight / static_cast<float>(count);
  for (int k = 0; k < count; ++k) {
    const float value = h.first[k];
    d_h.first[k] += std::abs(value) > kLargestActivation ? std::copysign(push, value) : 0;
  }
}

// A pooled segment holds two fine ones side by side. This is the half for the fine segment `s`.
View half(View pooled, int s) {
  return pooled.row_part(s / 2, kSegments / 2).column_part(s % 2, 2);
}

}  // namespace

View Backpropagation::fresh(int rows, int columns) {
  if (used_ == memory_.size()) memory_.emplace_back();
  return matrix_in(memory_[used_++], rows, columns);
}

View Backpropagation::copy(View from) {
  const View to = fresh(from.rows, from.columns);
  std::copy_n(from.first, from.rows * from.columns, to.first);
  return to;
}

View Backpropagation::forward(const Layer& layer, View in) {
  const View out = fresh(in.rows, layer.weights.rows);
  sum_rows(layer.bias.in(weights_->values.data()), 1, out);
  multiply(in, layer.weights.transposed_in(weights_->transposed.data()), out, Store::kAdd);
  return out;
}

void Backpropagation::add_weight_gradients(const Layer& layer, View in, View d_out) {
  add_transposed_product(d_out, in, layer.weights.in(gradient_));
  if (layer.bias.rows) sum_rows(d_out, 1, layer.bias.in(gradient_), Store::kAdd);
}

View Backpropagation::backward(const Layer& layer, View in, View d_out) {
  add_weight_gradients(layer, in, d_out);
  const View d_in = fresh(in.rows, in.columns);
  multiply(d_out, layer.weights.in(weights_->values.data()), d_in);
  return d_in;
}

View Backpropagation::forward(const std::vector<Block>& blocks, const Average& beside, View h) {
  for (const Block& block : blocks) h = forward(block, beside, h);
  return h;
}

View Backpropagation::forward(const Block& block, const Average& average, View h) {
  const int rays = average.rows(), segments = h.rows / rays, others = h.rows - rays;
  const View beside = fresh(h.rows, h.columns), hidden = fresh(h.rows, h.columns);
  average.apply(h, beside, Store::kSet);

  // For each segment: the mean of its shell, and that of the whole fan.
  const View shells = fresh(segments, 2 * h.columns), own = shells.column_part(0, 2);
  for (int s = 0; s < segments; ++s)
    sum_rows(h.row_part(s, segments), 1.0f / rays, own.some_rows(s, 1));
  sum_rows(own, 1.0f / segments, shells.column_part(1, 2));
  const View far = forward(block.far, shells);
  for (int s = 0; s < segments; ++s) sum_rows(far.some_rows(s, 1), 1, hidden.row_part(s, segments));

  const View near = block.near.weights.transposed_in(weights_->transposed.data());
  const auto add = [&](Near part, View in, View out) {
    multiply(in, near.row_part(part, kNearParts), out, Store::kAdd);
  };
  add(kOwn, h, hidden);
  add(kBefore, h.some_rows(0, others), hidden.some_rows(rays, others));
  add(kAfter, h.some_rows(rays, others), hidden.some_rows(0, others));
  add(kBeside, beside, hidden);
  gate(hidden, hidden);

  traces_.push_back({h, beside, shells, hidden});
  const View out = copy(h);
  multiply(hidden, block.out.weights.transposed_in(weights_->transposed.data()), out, Store::kAdd);
  return out;
}

void Backpropagation::backward(const std::vector<Block>& blocks, const Average& beside, View d_h) {
  for (auto block = blocks.rbegin(); block != blocks.rend(); ++block) backward(*block, beside, d_h);
}

// A block adds to its input, so the gradient of its output becomes that of its input in place.
void Backpropagation::backward(const Block& block, const Average& average, View d_h) {
  const auto [h, beside, shells, hidden] = traces_.back();
  traces_.pop_back();
  const std::size_t used = used_;
  const int rays = average.rows(), segments = h.rows / rays, others = h.rows - rays;
  const View d_hidden = backward(block.out, hidden, d_h);
  gate(hidden, d_hidden);

  const View near = block.near.weights.in(weights_->values.data());
  const View d_near = block.near.weights.in(gradient_), d_beside = fresh(h.rows, h.columns);
  const auto back = [&](Near part, View in, View d_out, View d_in, Store store = Store::kAdd) {
    add_transposed_product(d_out, in, d_near.column_part(part, kNearParts));
    multiply(d_out, near.column_part(part, kNearParts), d_in, store);
  };
  back(kOwn, h, d_hidden, d_h);
  back(kBefore, h.some_rows(0, others), d_hidden.some_rows(rays, others), d_h.some_rows(0, others));
  back(kAfter, h.some_rows(rays, others), d_hidden.some_rows(0, others),
       d_h.some_rows(rays, others));
  back(kBeside, beside, d_hidden, d_beside, Store::kSet);
  average.apply_transposed(d_beside, d_h, Store::kAdd);

  const View d_far = fresh(segments, h.columns);
  for (int s = 0; s < segments; ++s)
    sum_rows(d_hidden.row_part(s, segments), 1, d_far.some_rows(s, 1));
  const View d_shells = backward(block.far, shells, d_far), d_own = d_shells.column_part(0, 2);
  sum_rows(d_shells.column_part(1, 2), 1.0f / segments, d_own, Store::kAdd);
  for (int s = 0; s < segments; ++s)
    sum_rows(d_own.some_rows(s, 1), 1.0f / rays, d_h.row_part(s, segments), Store::kAdd);
  used_ = used;
}

std::pair<View, View> Backpropagation::heads(const Lesson& lesson, View h, View g) {
  const int rays = h.rows / kSegments, count = rays * kFanSteps;
  const View edge = forward(weights_->edge, h);
  const auto logit = [&](int k) -> float& {  // Of ray * kFanSteps + step.
    return edge.row(k % kFanSteps / kSegmentSteps * rays + k / kFanSteps)[k % kSegmentSteps];
  };
  const std::span chances(fresh(rays, kFanSteps).first, count);
  for (int k = 0; k < count; ++k) chances[k] = logit(k);
  soft_maximum(chances);

  // The judge reads the activations at the outline, the pooled ones, and how widely the chances
  // spread. No gradient flows from it into the chances.
  const View shares = fresh(1, h.rows), summary = fresh(1, weights_->judge.weights.columns);
  std::fill_n(summary.first, summary.columns, 0.0f);
  float* spread = summary.first + h.columns + g.columns;
  for (int ray = 0, k = 0; ray < rays; ++ray) {
    float below = 0, gap = 0;
    for (int s = 0; s < kSegments; ++s) {
      const float before = below;
      for (int step = 0; step < kSegmentSteps; ++step) {
        below += chances[k++];
        gap += below * (1 - below);
      }
      shares.first[s * rays + ray] = (below - before) / rays;
    }
    spread[0] += std::max(gap, 0.0f) / rays;
    spread[1] += 2 * std::sqrt(std::max(gap, 0.0f)) / rays;
  }
  multiply(shares, h, summary.some_columns(0, h.columns));
  sum_rows(g, 1.0f / g.rows, summary.some_columns(h.columns, g.columns));
  const View appearance = forward(weights_->judge, summary);
  gate(appearance, appearance);
  const View verdict = forward(weights_->verdict, appearance);

  // From here on, `verdict` and `edge` hold their gradients. Their padding is zero throughout.
  verdict_gradient(lesson, chances, verdict.first);
  const std::span d_logits(fresh(rays, kFanSteps).first, count);
  outline_gradient(lesson, chances, d_logits);
  for (int k = 0; k < count; ++k) logit(k) = d_logits[k];

  const View d_appearance = backward(weights_->verdict, appearance, verdict);
  gate(appearance, d_appearance);
  const View d_summary = backward(weights_->judge, summary, d_appearance);
  const View d_h = backward(weights_->edge, h, edge), d_g = fresh(g.rows, g.columns);
  add_transposed_product(shares, d_summary.some_columns(0, h.columns), d_h);
  sum_rows(d_summary.some_columns(h.columns, g.columns), 1.0f / g.rows, d_g);
  add_excess_gradient(h, d_h);
  add_excess_gradient(g, d_g);
  return {d_h, d_g};
}

void Backpropagation::add_gradient(Weights& weights, const Lesson& lesson, Floats& gradient) {
  weights_ = &weights, gradient_ = gradient.data(), used_ = 0;
  const int rows = static_cast<int>(lesson.features.size()) / kInputs;
  const Mixing& mixing = weights.mixing[rows != kSegments * weights.mixing[0].beside.rows()];
  const View features = fresh(rows, kInputs);
  std::ranges::transform(lesson.features, features.first,
                         [](float value) { return value / columns::kActivationUnit; });

  const View fine = forward(weights.early, mixing.beside, forward(weights.first, features));
  const View pooled = fresh(kSegments / 2 * mixing.pool.rows(), 2 * fine.columns);
  for (int s = 0; s < kSegments; ++s)
    mixing.pool.apply(fine.row_part(s, kSegments), half(pooled, s), Store::kSet);
  const View g = forward(weights.pooled, mixing.pooled_beside, forward(weights.down, pooled));
  const View up = forward(weights.up, g);
  for (int s = 0; s < kSegments; ++s)
    mixing.spread.apply(half(up, s), fine.row_part(s, kSegments), Store::kAdd);
  const View h = forward(weights.late, mixing.beside, fine);

  const auto [d_h, d_g] = heads(lesson, h, g);

  backward(weights.late, mixing.beside, d_h);
  const View d_up = fresh(up.rows, up.columns);
  for (int s = 0; s < kSegments; ++s)
    mixing.spread.apply_transposed(d_h.row_part(s, kSegments), half(d_up, s), Store::kSet);
  add_weight_gradients(weights.up, g, d_up);
  multiply(d_up, weights.up.weights.in(weights.values.data()), d_g, Store::kAdd);
  backward(weights.pooled, mixing.pooled_beside, d_g);
  const View d_pooled = backward(weights.down, pooled, d_g);
  for (int s = 0; s < kSegments; ++s)
    mixing.pool.apply_transposed(half(d_pooled, s), d_h.row_part(s, kSegments), Store::kAdd);
  backward(weights.early, mixing.beside, d_h);
  add_weight_gradients(weights.first, features, d_h);
}

}  // namespace pqpbo::learning
