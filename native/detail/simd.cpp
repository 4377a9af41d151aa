#include "detail/simd.hpp"

#include <algorithm>
#include <atomic>

#if PQPBO_X86 && defined(_MSC_VER)
#include <intrin.h>
#endif
#if PQPBO_X86
#include <xsimd/xsimd.hpp>
#endif

namespace pqpbo {
namespace {

#if PQPBO_X86

// A system or a virtual machine may leave wide registers switched off, which xsimd 13.0 overlooks.
// macOS switches on those of AVX-512 only at their first use, so Intel Macs stay with AVX2.
InstructionSet enabled() {
  constexpr unsigned kReadable = 1u << 27, kAvx2State = 0x06, kAvx512State = 0xe6;
  unsigned state = 0;
#if defined(_MSC_VER) && !defined(__clang__)
  int words[4];
  __cpuid(words, 1);
  if (words[2] & kReadable) state = static_cast<unsigned>(_xgetbv(0));
#else
  unsigned a = 1, b, c = 0, d;
  __asm__("cpuid" : "+a"(a), "=b"(b), "+c"(c), "=d"(d));
  if (c & kReadable) __asm__ volatile("xgetbv" : "=a"(state), "=d"(d) : "c"(0));
#endif
  if ((state & kAvx512State) == kAvx512State) return InstructionSet::kAvx512;
  return (state & kAvx2State) == kAvx2State ? InstructionSet::kAvx2 : InstructionSet::kBaseline;
}

InstructionSet supported() {
  const auto has = xsimd::available_architectures();
  if (!has.fma3_avx2) return InstructionSet::kBaseline;
  const bool widest = has.avx512bw && has.avx512cd && has.avx512dq && has.avx512vnni_bw;
  return std::min(widest ? InstructionSet::kAvx512 : InstructionSet::kAvx2, enabled());
}

#else

InstructionSet supported() { return InstructionSet::kBaseline; }

#endif

std::atomic<InstructionSet> limit{InstructionSet::kAvx512};

}  // namespace

InstructionSet best_instruction_set() {
  static const InstructionSet widest = supported();
  return std::min(widest, limit.load(std::memory_order_relaxed));
}

const char* instruction_set_name() {
  constexpr const char* kNames[] = {PQPBO_X86 ? "SSE2" : "NEON", "AVX2", "AVX-512 VNNI"};
  return kNames[static_cast<int>(best_instruction_set())];
}

void limit_instruction_set(InstructionSet widest) { limit = widest; }

}  // namespace pqpbo
