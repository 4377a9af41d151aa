// Compiles a loop twice, portably and for AVX2, and picks one at run time. Both give the same
// bits: the build forbids fused multiply-add and the reordering of floating-point sums.
#pragma once

#include <atomic>

// Before a short loop whose turns are independent: one vector should hold them all.
#if defined(__clang__)
#define PQPBO_LANES _Pragma("clang loop vectorize(assume_safety) unroll(disable)")
#elif defined(__GNUC__)
#define PQPBO_LANES _Pragma("GCC unroll 1") _Pragma("GCC ivdep")
#else
#define PQPBO_LANES
#endif

namespace pqpbo {

// Tests set this to compare the two paths.
inline std::atomic<bool> portable_only{false};

#if defined(__x86_64__) && defined(__GNUC__) && !defined(_WIN32)
#define PQPBO_AVX2 1

inline bool use_avx2() {
  return __builtin_cpu_supports("avx2") && !portable_only.load(std::memory_order_relaxed);
}

template <class Loop>
__attribute__((target("avx2"), flatten)) void run_with_avx2(Loop& loop) {
  loop();
}

template <class Loop>
void vectorised(Loop&& loop) {
  if (use_avx2()) {
    run_with_avx2(loop);
  } else {
    loop();
  }
}

#else
#define PQPBO_AVX2 0

template <class Loop>
void vectorised(Loop&& loop) {
  loop();
}

#endif

}  // namespace pqpbo
