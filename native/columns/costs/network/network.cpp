#include "columns/costs/network/network.hpp"

#include <stdexcept>

namespace pqpbo::columns {
namespace {

constexpr int kPooledSegments = kSegments / 2;
constexpr int kWidest = 512, kMostRays = 512;

// Hands out the arrays, once it has checked their shapes.
struct Arrays {
  const std::map<std::string, Matrix>& all;

  [[noreturn]] static void refuse(const std::string& name) {
    throw std::invalid_argument("the network's " + name + " is missing, or has the wrong shape");
  }

  int rows(const std::string& name, int multiple, int most) const {
    const int count = all.contains(name) ? all.at(name).rows : 0;
    if (count < 1 || count % multiple || count > most) refuse(name);
    return count;
  }

  const Matrix& matrix(const std::string& name, int rows, int columns) const {
    const auto found = all.find(name);
    if (found == all.end() || found->second.rows != rows || found->second.columns != columns) {
      refuse(name);
    }
    return found->second;
  }

  Linear linear(const std::string& name, int inputs, int outputs, bool biased = true) const {
    return {matrix(name + ".weight", outputs, inputs),
            biased ? &matrix(name + ".bias", outputs, 1) : nullptr};
  }
};

// `logits` are [segment][ray][step], with rows `stride` apart.
void soft_maximum(const std::int16_t* logits, int rays, int stride, float* chances) {
  for (int ray = 0; ray < rays; ++ray) {
    std::array<std::int16_t, kFanSteps> row;
    for (int s = 0; s < kSegments; ++s)
      std::copy_n(logits + (s * rays + ray) * stride, kSegmentSteps, &row[s * kSegmentSteps]);
    std::int16_t most = row[0];
    for (const std::int16_t logit : row) most = std::max(most, logit);
    for (int step = 0; step < kFanSteps; ++step) {
      const float below = static_cast<float>(row[step] - most) / kActivationUnit;
      chances[ray * kFanSteps + step] = std::max(below, -30.0f);
    }
  }
  for (int k = 0; k < rays * kFanSteps; ++k) chances[k] = portable_exp(chances[k]);
  for (int ray = 0; ray < rays; ++ray, chances += kFanSteps) {
    float total = 0;
    for (int step = 0; step < kFanSteps; ++step) total += chances[step];
    for (int step = 0; step < kFanSteps; ++step) chances[step] /= total;
  }
}

}  // namespace

Network::Dense::Dense(const Matrix& from, const Matrix& offsets)
    : bias(offsets.values.begin(), offsets.values.end()) {
  for (int k = 0; k < from.columns; ++k) {
    for (int row = 0; row < from.rows; ++row) weights.push_back(from.at(row, k));
  }
}

std::vector<float> Network::Dense::operator()(const std::vector<float>& in) const {
  std::vector<float> out = bias;
  const float* weight = weights.data();
  for (const float input : in) {
    for (float& sum : out) sum += *weight++ * input;
  }
  for (float& value : out) value /= 1 << kWeightBits;
  return out;
}

Network::Network(const std::map<std::string, Matrix>& all) {
  const Arrays arrays{all};
  const int width = arrays.rows("first.weight", kTileOutputs, kWidest);
  const int wide = arrays.rows("down.weight", kTileOutputs, kWidest);
  const auto blocks = [&](const std::string& part, int size) {
    std::vector<Block> found;
    do {
      const std::string name = part + "." + std::to_string(found.size());
      found.push_back({arrays.linear(name + ".near", 4 * size, size, false),
                       arrays.linear(name + ".far", 2 * size, size),
                       arrays.linear(name + ".out", size, size, false)});
    } while (all.contains(part + "." + std::to_string(found.size()) + ".near.weight"));
    return found;
  };
  inputs_ = all.at("first.weight").columns == kFirstInputs ? kFirstInputs : kInputs;
  first_ = arrays.linear("first", inputs_, width);
  early_ = blocks("early", width);
  down_ = arrays.linear("down", 2 * width, wide);
  pooled_ = blocks("pooled", wide);
  up_ = arrays.linear("up", wide, 2 * width);
  late_ = blocks("late", width);
  edge_ = arrays.linear("edge", width, kSegmentSteps);
  const int hidden = arrays.rows("judge.weight", 1, kWidest);
  judge_ = {arrays.matrix("judge.weight", hidden, width + wide + 2),
            arrays.matrix("judge.bias", hidden, 1)};
  verdict_ = {arrays.matrix("verdict.weight", 2, hidden), arrays.matrix("verdict.bias", 2, 1)};
  for (const int solid : {0, 1}) {
    const std::string name = solid ? "3d." : "2d.";
    const int fine = arrays.rows(name + "beside", kTileRows, kMostRays);
    const int few = arrays.rows(name + "pool", kTileRows, kMostRays);
    mixing_[solid] = {Average(arrays.matrix(name + "beside", fine, fine)),
                      Average(arrays.matrix(name + "pool", few, fine)),
                      Average(arrays.matrix(name + "pooled_beside", few, few)),
                      Average(arrays.matrix(name + "spread", fine, few))};
  }
}

// The inputs that version 2 added are all zero for one outline in one channel, and then cost
// nothing.
void Network::run_first(const std::vector<std::int16_t>& features, std::int16_t* h) const {
  constexpr int kAdded = kInputs - kFirstInputs;
  static_assert(kInputs == 4 * kAdded);
  const int rows = static_cast<int>(features.size() / kInputs);
  const auto part = [&](int k) { return Rows{&features[k * kAdded], kInputs}; };
  if (!takes_all_inputs()) return first_.apply({part(0)}, rows, h);
  std::int16_t any = 0;
  for (int row = 0; row < rows && !any; ++row) {
    for (int k = kFirstInputs; k < kInputs; ++k) any |= features[row * kInputs + k];
  }
  if (any) return first_.apply({part(0)}, rows, h);
  first_.apply({part(0), part(1), part(2), {}}, rows, h);
}

void Network::run_block(const Block& block, const Average& beside, int segments, std::int16_t* h,
                        Pass& pass) {
  const int rays = beside.rows(), width = block.out.outputs(), size = rays * width;
  pass.shells.resize((segments + 1) * width);
  pass.far.resize(segments * width);
  pass.hidden.resize(segments * size);
  pass.beside.resize(size);
  std::int16_t *shells = pass.shells.data(), *whole = shells + segments * width;
  for (int s = 0; s < segments; ++s) mean_row(h + s * size, rays, width, shells + s * width);
  mean_row(shells, segments, width, whole);
  block.far.apply({{shells, width}, {whole, 0}}, segments, pass.far.data());
  for (int s = 0; s < segments; ++s) {
    const std::int16_t* own = h + s * size;
    const Rows inner{s > 0 ? own - size : nullptr, width};
    const Rows outer{s + 1 < segments ? own + size : nullptr, width};
    beside.apply({own, width}, width, pass.beside.data());
    block.near.apply({{own, width}, inner, outer, {pass.beside.data(), width}}, rays,
                     &pass.hidden[s * size], {&pass.far[s * width], 0}, true);
  }
  block.out.apply({{pass.hidden.data(), width}}, segments * rays, h, {h, width});
}

void Network::run_pooled(const Mixing& mixing, std::int16_t* h, Pass& pass) const {
  const int few = mixing.pool.rows(), wide = down_.outputs(), size = mixing.beside.rows() * width();
  pass.pooled.resize(kPooledSegments * few * wide);
  pass.beside.resize(2 * few * width());
  std::int16_t* g = pass.pooled.data();
  for (int s = 0; s < kPooledSegments; ++s) {
    std::int16_t *inner = pass.beside.data(), *outer = inner + few * width();
    mixing.pool.apply({h + 2 * s * size, width()}, width(), inner);
    mixing.pool.apply({h + (2 * s + 1) * size, width()}, width(), outer);
    down_.apply({{inner, width()}, {outer, width()}}, few, g + s * few * wide);
  }
  for (const Block& block : pooled_)
    run_block(block, mixing.pooled_beside, kPooledSegments, g, pass);
  pass.pooled_mean.resize(wide);
  mean_row(g, kPooledSegments * few, wide, pass.pooled_mean.data());
  pass.hidden.resize(kSegments * few * width());
  up_.apply({{g, wide}}, kPooledSegments * few, pass.hidden.data());
  for (int s = 0; s < kSegments; ++s) {
    const std::int16_t* half = &pass.hidden[(s / 2 * 2 * few + s % 2) * width()];
    mixing.spread.apply({half, 2 * width()}, width(), h + s * size, {h + s * size, width()});
  }
}

// From the activations at the outline, the pooled ones, and how widely the chances spread.
void Network::judge(const std::int16_t* h, int rays, Pass& pass) const {
  const int channels = width();
  const float share = 1 / static_cast<float>(rays);
  std::vector<float> summary(channels);
  float spread = 0, root_spread = 0;
  for (int ray = 0; ray < rays; ++ray) {
    const float* chance = &pass.chances[ray * kFanSteps];
    float below = 0, gap = 0;
    for (int s = 0; s < kSegments; ++s) {
      const float before = below;
      for (int k = 0; k < kSegmentSteps; ++k) {
        below += *chance++;
        gap += below * (1 - below);
      }
      const float weight = (below - before) * share / kActivationUnit;
      const std::int16_t* row = h + (s * rays + ray) * channels;
      for (int n = 0; n < channels; ++n) summary[n] += weight * row[n];
    }
    spread += std::max(gap, 0.0f) * share;
    root_spread += 2 * std::sqrt(std::max(gap, 0.0f)) * share;
  }
  for (const float mean : pass.pooled_mean) summary.push_back(mean / kActivationUnit);
  summary.insert(summary.end(), {spread, root_spread});
  pass.appearance = judge_(summary);
  for (float& value : pass.appearance) value = std::max(value, 0.0f);
  const std::vector<float> logits = verdict_(pass.appearance);
  pass.iou = 1 / (1 + portable_exp(-logits[0]));
  pass.object = 1 / (1 + portable_exp(-logits[1]));
}

void Network::run(Pass& pass, bool flat) const {
  const Mixing& mixing = mixing_[!flat];
  const int count = rays(flat), rows = kSegments * count;
  if (std::ssize(pass.features) != rows * kInputs) {
    throw std::invalid_argument("the features do not suit the network's rays");
  }
  pass.fine.resize(rows * width());
  std::int16_t* h = pass.fine.data();
  run_first(pass.features, h);
  for (const Block& block : early_) run_block(block, mixing.beside, kSegments, h, pass);
  run_pooled(mixing, h, pass);
  for (const Block& block : late_) run_block(block, mixing.beside, kSegments, h, pass);
  pass.hidden.resize(rows * edge_.outputs());
  edge_.apply({{h, width()}}, rows, pass.hidden.data());
  pass.chances.resize(count * kFanSteps);
  soft_maximum(pass.hidden.data(), count, edge_.outputs(), pass.chances.data());
  judge(h, count, pass);
}

}  // namespace pqpbo::columns
