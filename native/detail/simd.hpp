// Inner loops are written once, over xsimd, in files named *.simd.cpp. The build compiles those for
// each instruction set, each time into the namespace that PQPBO_SIMD names, and the processor's
// best is chosen at run time. Apart from the trainer's, they give the same bits on every set: the
// build forbids fused multiply-add and the reordering of floating-point sums.
//
// Such a file must call no inline function but its own, xsimd's and those of vectors.hpp: not even
// std::min, or a container's. The linker keeps one copy of each, and might keep the one with
// instructions that this processor lacks. So kernels take pointers and plain structs. The files of
// one set are compiled together, so even their private names must differ.
#pragma once

#ifndef PQPBO_SIMD
#define PQPBO_SIMD baseline  // SSE2, or NEON.
#endif

// PQPBO_SIMD_DECLARE(int f();) declares f for each instruction set, and PQPBO_SIMD_BEST(f) is the
// best. Only the network's files, in columns/costs/network/ and learning/, are built for AVX-512.
// All others have short rows, and take PQPBO_SIMD_UP_TO_AVX2(f).
#if defined(__x86_64__) || defined(_M_X64)
#define PQPBO_X86 1
#define PQPBO_SIMD_DECLARE(...) \
  namespace baseline {          \
  __VA_ARGS__                   \
  }                             \
  namespace avx2 {              \
  __VA_ARGS__                   \
  }                             \
  namespace avx512 {            \
  __VA_ARGS__                   \
  }
#define PQPBO_SIMD_UP_TO_AVX2(name) \
  (best_instruction_set() == InstructionSet::kBaseline ? baseline::name : avx2::name)
#define PQPBO_SIMD_BEST(name) \
  (best_instruction_set() == InstructionSet::kAvx512 ? avx512::name : PQPBO_SIMD_UP_TO_AVX2(name))
#else
#define PQPBO_X86 0
#define PQPBO_SIMD_DECLARE(...) \
  namespace baseline {          \
  __VA_ARGS__                   \
  }
#define PQPBO_SIMD_UP_TO_AVX2(name) baseline::name
#define PQPBO_SIMD_BEST(name) baseline::name
#endif

namespace pqpbo {

// AVX2 comes with FMA, and AVX-512 with BW, CD, DQ and VNNI.
enum class InstructionSet { kBaseline, kAvx2, kAvx512 };

constexpr int kMostFloats = 16;  // In one vector of any set.

InstructionSet best_instruction_set();

// The name of the best, for people.
const char* instruction_set_name();

// Lets tests and benchmarks run what a lesser processor would.
void limit_instruction_set(InstructionSet widest);

}  // namespace pqpbo
