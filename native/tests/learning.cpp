// The trainer's products against plain loops, and its steps on any number of threads.
#include <cmath>
#include <random>

#include "columns/costs/network/features.hpp"
#include "learning/trainer.hpp"
#include "tests/check.hpp"

namespace {

using namespace pqpbo;
using namespace pqpbo::learning;

std::mt19937 generator(1);

int between(int low, int high) { return low + static_cast<int>(generator() % (high - low + 1)); }

View random_matrix(Floats& memory, int rows, int columns) {
  const View view = matrix_in(memory, rows, columns);
  for (float& value : memory) value = static_cast<float>(between(-8, 8));  // Their sums are exact.
  return view;
}

void products_are_those_of_plain_loops() {
  for (int rows = 1; rows < 20; ++rows) {
    const int inner = between(1, 40), columns = kLanes * between(1, 3);
    Floats a, b, c;
    const View left = random_matrix(a, inner, rows), right = random_matrix(b, inner, columns);
    const View out = random_matrix(c, rows, columns);
    Floats expected = c;
    for (int k = 0; k < rows * columns * inner; ++k) {
      const int at = k / inner, term = k % inner;
      expected[at] += left.row(term)[at / columns] * right.row(term)[at % columns];
    }
    add_transposed_product(left, right, out);
    CHECK(c == expected);
  }
}

Arrays small_network() {
  Arrays arrays;
  const auto add = [&](const std::string& name, int rows, int columns, int least = -600) {
    arrays[name] = {rows, columns, std::vector<std::int16_t>(rows * columns)};
    for (auto& value : arrays[name].values) value = static_cast<std::int16_t>(between(least, 600));
  };
  const auto layer = [&](const std::string& name, int inputs, int outputs) {
    add(name + ".weight", outputs, inputs);
    add(name + ".bias", outputs, 1);
  };
  for (const std::string block : {"early.0", "pooled.0", "late.0"}) {
    add(block + ".near.weight", 16, 64);
    layer(block + ".far", 32, 16);
    add(block + ".out.weight", 16, 16);
  }
  layer("first", columns::kInputs, 16), layer("down", 32, 16), layer("up", 16, 32);
  layer("edge", 16, 4), layer("judge", 34, 5), layer("verdict", 5, 2);
  for (const std::string space : {"2d.", "3d."}) {
    add(space + "beside", 8, 8, 0), add(space + "pool", 4, 8, 0);
    add(space + "pooled_beside", 4, 4, 0), add(space + "spread", 8, 4, 0);
  }
  return arrays;
}

void steps_do_not_depend_on_the_threads() {
  const Arrays arrays = small_network();
  Batch batch;
  for (int k = 0; k < 7; ++k) {
    Lesson lesson{std::vector<std::int16_t>(columns::kSegments * 8 * columns::kInputs),
                  std::vector<float>(8, 12.5f),
                  std::vector<float>(2 * 8 * 32, 0.1f),
                  0.2f,
                  1,
                  1,
                  1};
    for (auto& value : lesson.features) value = static_cast<std::int16_t>(between(-400, 400));
    batch.push_back(std::make_shared<Lesson>(lesson));
  }
  const Regime regime{0.9f, 0.04f, 1, 1};
  Trainer one(arrays, regime), three(arrays, regime);
  for (int step = 0; step < 3; ++step) {
    one.step(batch, 0.01f, 1, Monitor());
    three.step(batch, 0.01f, 3, Monitor());
  }
  CHECK(one.weights().values == three.weights().values);
  CHECK(one.weights().rounded().at("first.weight").values != arrays.at("first.weight").values);
}

}  // namespace

int main() {
  for (const auto set :
       {InstructionSet::kBaseline, InstructionSet::kAvx2, InstructionSet::kAvx512}) {
    limit_instruction_set(set);
    products_are_those_of_plain_loops();
    steps_do_not_depend_on_the_threads();
  }
}
