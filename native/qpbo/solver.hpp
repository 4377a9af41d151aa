// Roof duality (QPBO) in parallel, for int32, int64, float and double terms.
//
// Jeppesen et al., "Faster Multi-Object Segmentation using Parallel Quadratic Pseudo-Boolean
// Optimization", ICCV 2021. dominance.hpp labels what is plain, flow/partition.hpp
// finds each block's terms, bounds.hpp is Stage 1 and band.hpp is Stage 2. One block on one thread
// is the paper's serial M-QPBO.
//
// Flows are always exact integers, of 32, 64 or 128 bits as the terms need. Floats are first
// rounded to multiples of one power of two (fixed_point.hpp). Terms on the same pair of variables
// stay separate edges, as in Kolmogorov's code.
#pragma once

#include <memory>
#include <span>
#include <type_traits>

#include "flow/allowance.hpp"
#include "flow/int128.hpp"
#include "qpbo/qpbo.hpp"

namespace pqpbo::qpbo {

// The graph that a solve leaves behind.
class Residual {
 public:
  virtual ~Residual() = default;

  // Given the strong persistencies, labels every variable that is 0 or 1 in some optimum of the
  // roof dual, all from the same optimum.
  virtual void add_weak_persistencies(std::int8_t* labels, int threads,
                                      const Monitor& monitor) const = 0;

  // QPBO-I (Rother et al., "Optimizing Binary MRFs via Extended Roof Duality", CVPR 2007). Given
  // the weak persistencies, labels the rest, at an energy no higher than that of `start`, which
  // labels every variable. Advances `monitor` by up to 1. The residual is of no use afterwards.
  virtual void improve(std::int8_t* labels, const std::int8_t* start, std::uint64_t seed,
                       int threads, Monitor& monitor) = 0;
};

template <class Cost>
using Total = std::conditional_t<std::is_floating_point_v<Cost>, double, flow::Int128>;

// Wide enough for the costs of one task's terms.
template <class Cost>
using Partial = std::conditional_t<std::is_same_v<Cost, std::int32_t>, std::int64_t, Total<Cost>>;

// With fewer terms for each thread than this allows, starting one costs more than it saves.
inline int useful_threads(std::size_t terms, int threads) {
  constexpr std::size_t kTermsPerThread = 1 << 13;
  return static_cast<int>(std::min<std::size_t>(std::max(threads, 1), 1 + terms / kTermsPerThread));
}

template <class Cost>
struct RoofDual {
  // Strong persistencies: the labels that all optima of the roof dual, and of the energy, share.
  std::vector<std::int8_t> labels;
  Total<Cost> twice_lower_bound;
  std::unique_ptr<Residual> residual;
};

// Costs must be finite. Advances `monitor` by 1 in all. Throws Cancelled, std::bad_alloc,
// std::invalid_argument for a variable out of range, and std::range_error for floats whose sizes
// lie too far apart.
template <class Cost>
RoofDual<Cost> roof_dual(std::span<const Term<Cost>> terms, std::span<const Segment> segments,
                         Options options, flow::Allowance& allowance, Monitor& monitor);

}  // namespace pqpbo::qpbo
