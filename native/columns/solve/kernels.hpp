// The inner loops of ring.hpp and diffusion.hpp.
#pragma once

#include <cstddef>
#include <cstdint>

#include "detail/simd.hpp"

namespace pqpbo::columns {

// Above any path's cost, yet two of them add without overflow.
constexpr std::int32_t kBarred = (1 << 30) - (1 << 26);

// The costs, or the flows, of so many steps.
constexpr int kStepLanes = 16;
struct alignas(32) StepLanes {
  std::int16_t at[kStepLanes];
};

struct SolveKernels {
  // One column further: best = own + the cheapest way from `before`. `width` is a multiple of 8,
  // and rows have `jump` more to each side.
  void (*extend)(const std::int32_t* before, const std::int32_t* own, std::int32_t* best, int width,
                 int jump, int weight);
  // One sweep over the edges, each of which is two columns. No flow exceeds `weight`.
  void (*even_out)(const int* edges, std::size_t count, std::int16_t weight, StepLanes* costs,
                   StepLanes* flows);
  // For each of the rows, a bit for each lane whose value exceeds `level`.
  void (*above)(const StepLanes* rows, std::size_t count, std::int16_t level, std::uint16_t* bits);
};

PQPBO_SIMD_DECLARE(extern const SolveKernels kSolveKernels;)

}  // namespace pqpbo::columns
