#include "detail/simd.hpp"

#include <algorithm>
#include <atomic>
#include <xsimd/xsimd.hpp>

namespace pqpbo {
namespace {

std::atomic<InstructionSet> limit{InstructionSet::kAvx512};

InstructionSet supported() {
  const auto has = xsimd::available_architectures();
  if (!has.fma3_avx2) return InstructionSet::kBaseline;
  // MSVC takes /arch:AVX512 as leave to use the later extensions too.
  return has.avx512bw && has.avx512dq ? InstructionSet::kAvx512 : InstructionSet::kAvx2;
}

}  // namespace

InstructionSet best_instruction_set() {
  static const InstructionSet widest = supported();
  return std::min(widest, limit.load(std::memory_order_relaxed));
}

void limit_instruction_set(InstructionSet widest) { limit = widest; }

}  // namespace pqpbo
