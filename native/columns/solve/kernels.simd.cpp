#include "columns/solve/kernels.hpp"

#include "detail/vectors.hpp"

namespace pqpbo::columns::PQPBO_SIMD {
namespace {

static_assert(kStepLanes % kShorts == 0);

void extend(const std::int32_t* before, const std::int32_t* own, std::int32_t* best, int width,
            int jump, int weight) {
  const Ints barred(kBarred), per_move(weight);
  for (int h = 0; h < width; h += kFloats) {
    Ints least = load(before + h), toll = per_move;
    for (int move = 1; move <= jump; ++move, toll += per_move)
      least =
          xsimd::min(least, xsimd::min(load(before + h - move), load(before + h + move)) + toll);
    // A barred height stays barred, however negative the costs that follow.
    const Ints cost = load(own + h);
    store(best + h, xsimd::select(xsimd::max(least, cost) < barred, least + cost, barred));
  }
}

void even_out(const int* edges, std::size_t count, std::int16_t weight, StepLanes* costs,
              StepLanes* flows) {
  const Shorts most(weight), least = -most;
  for (std::size_t edge = 0; edge < count; ++edge) {
    std::int16_t *a = costs[edges[2 * edge]].at, *b = costs[edges[2 * edge + 1]].at;
    for (int k = 0; k < kStepLanes; k += kShorts) {
      // Moving three quarters of the difference, and not half, needs fewer sweeps. More than all
      // of it could overflow.
      const Shorts from = load(a + k), to = load(b + k), flow = load(flows[edge].at + k);
      const Shorts difference = from - to, wanted = flow + difference - (difference >> 2);
      const Shorts allowed = xsimd::min(xsimd::max(wanted, least), most), moved = allowed - flow;
      store(a + k, from - moved), store(b + k, to + moved), store(flows[edge].at + k, allowed);
    }
  }
}

void above(const StepLanes* rows, std::size_t count, std::int16_t level, std::uint16_t* bits) {
  for (std::size_t row = 0; row < count; ++row) {
    unsigned found = 0;
    for (int k = 0; k < kStepLanes; k += kShorts)
      found |= bits_of(load(rows[row].at + k) > Shorts(level)) << k;
    bits[row] = static_cast<std::uint16_t>(found);
  }
}

}  // namespace

const SolveKernels kSolveKernels{extend, even_out, above};

}  // namespace pqpbo::columns::PQPBO_SIMD
