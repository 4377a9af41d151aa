// Inner loops are written once, over xsimd, in files named *.simd.cpp. The build compiles those for
// each instruction set, each time into the namespace that PQPBO_SIMD names, and the processor's
// best is chosen at run time.
//
// Such a file must call no inline function but its own and xsimd's. The linker keeps one copy of
// each, and might keep the one with instructions that this processor lacks.
#pragma once

#ifndef PQPBO_SIMD
#define PQPBO_SIMD baseline  // SSE2, or NEON.
#endif

// PQPBO_SIMD_DECLARE(int f();) declares f for each instruction set. PQPBO_SIMD_BEST(f) is the best.
#if defined(__x86_64__) || defined(_M_X64)
#define PQPBO_SIMD_DECLARE(declaration) \
  namespace baseline {                  \
  declaration                           \
  }                                     \
  namespace avx2 {                      \
  declaration                           \
  }                                     \
  namespace avx512 {                    \
  declaration                           \
  }
#define PQPBO_SIMD_BEST(name)                                       \
  (best_instruction_set() == InstructionSet::kAvx512 ? avx512::name \
   : best_instruction_set() == InstructionSet::kAvx2 ? avx2::name   \
                                                     : baseline::name)
#else
#define PQPBO_SIMD_DECLARE(declaration) \
  namespace baseline {                  \
  declaration                           \
  }
#define PQPBO_SIMD_BEST(name) baseline::name
#endif

namespace pqpbo {

enum class InstructionSet { kBaseline, kAvx2, kAvx512 };

InstructionSet best_instruction_set();

// Lets tests and benchmarks run what a lesser processor would.
void limit_instruction_set(InstructionSet widest);

}  // namespace pqpbo
