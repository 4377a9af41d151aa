#include "qpbo/solver.hpp"

#include <stdexcept>

#include "qpbo/band.hpp"
#include "qpbo/bounds.hpp"
#include "qpbo/fixed_point.hpp"

namespace pqpbo::qpbo {
namespace {

using flow::Int128;

// The share of the progress that Stage 1 stands for.
constexpr double kStageOneShare = 0.7;
// For a variable's label, its weak label and its place.
constexpr std::size_t kBytesPerNode = 2 + 2 * sizeof(Node);
// So few int32 terms cannot overflow an excess, whatever their costs.
constexpr std::size_t kFewTerms = std::size_t{1} << (63 - kHeadroom - 33);

struct Job {
  Partition partition;
  Options options;
  std::int8_t* labels;
  flow::Allowance& allowance;
  Monitor& monitor;
};

template <class Cost, class Index>
std::unique_ptr<Residual> run_stages(std::span<const Term<Cost>> terms, Job& job) {
  const int threads = job.options.threads;
  auto band = std::make_unique<Band<Cost, Index>>(
      Bounds<Cost, Index>(terms, job.partition, job.options.bounds, job.labels, job.allowance,
                          job.monitor)
          .find_band(threads, kStageOneShare));
  band->solve(job.labels, threads, job.allowance, job.monitor, 1 - kStageOneShare);
  return band;
}

template <class Cost>
std::unique_ptr<Residual> solve_exact(std::span<const Term<Cost>> terms, Job& job) {
  job.partition.split(
      terms, [](const Term<Cost>& term) { return coupling(term) > 0; }, job.monitor);
  job.partition.assign(terms, job.options.threads, job.monitor);
  if constexpr (!std::is_same_v<Cost, Int128>) {
    // A term makes at most four arcs.
    const bool compact = terms.size() < (std::size_t{1} << 30) && !job.options.wide_indices;
    if (compact) return run_stages<Cost, std::uint32_t>(terms, job);
  }
  return run_stages<Cost, std::uint64_t>(terms, job);
}

template <class To, class Cost>
std::unique_ptr<Residual> solve_as(std::span<const Term<Cost>> terms, int exponent, Job& job) {
  if constexpr (std::is_same_v<To, Cost>) {
    return solve_exact(terms, job);
  } else {
    job.allowance.charge(terms.size() * sizeof(Term<To>));
    const auto copy = rescaled<To>(terms, exponent, job.options.threads, job.monitor);
    return solve_exact<To>({copy.data(), copy.size()}, job);
  }
}

template <class Cost>
std::unique_ptr<Residual> solve_narrowest(std::span<const Term<Cost>> terms, Job& job) {
  constexpr bool kCompact = std::is_same_v<Cost, std::int32_t>;
  const bool few = terms.size() < kFewTerms;
  const Scale scale =
      kCompact && few ? Scale{0, false} : choose_scale(terms, job.options.threads, job.monitor);
  if (scale.wide) return solve_as<Int128>(terms, scale.exponent, job);
  if constexpr (kCompact) {
    try {
      return solve_exact(terms, job);
    } catch (const NeedsWiderCosts&) {
    }
  }
  return solve_as<std::int64_t>(terms, scale.exponent, job);
}

// Twice the relaxed energy, with unlabeled variables at one half. That is an optimum of the
// relaxation, so this is twice the roof dual.
template <class Cost>
Total<Cost> twice_relaxed_energy(std::span<const Term<Cost>> terms, const std::int8_t* labels,
                                 int threads, const Monitor& monitor) {
  std::vector<Total<Cost>> sums(task_count(terms.size()));
  parallel_for(sums.size(), threads, monitor, [&](std::size_t task) {
    using Partial = qpbo::Partial<Cost>;
    Partial sum = 0;
    for (const Term<Cost>& term : task_part(terms, task)) {
      const Cost table[] = {term.e00, term.e01, term.e10, term.e11};
      const int a = labels[term.i], b = labels[term.j];
      Partial twice = Partial{table[2 * (a > 0) + (b > 0)]} + table[2 * (a != 0) + (b != 0)];
      if ((a & b) < 0 && term.i != term.j) twice = std::min(twice, Partial{term.e01} + term.e10);
      sum += twice;
    }
    sums[task] = sum;
  });
  Total<Cost> total = 0;
  for (const Total<Cost>& sum : sums) total += sum;
  return total;
}

}  // namespace

template <class Cost>
RoofDual<Cost> roof_dual(std::span<const Term<Cost>> terms, std::span<const Segment> segments,
                         Options options, flow::Allowance& allowance, Monitor& monitor) {
  Partition partition(segments, monitor);
  options.threads = useful_threads(terms.size(), options.threads);
  RoofDual<Cost> result;
  allowance.charge(partition.node_count() * kBytesPerNode);
  result.labels.resize(partition.node_count());
  Job job{std::move(partition), options, result.labels.data(), allowance, monitor};
  result.residual = solve_narrowest(terms, job);
  result.twice_lower_bound = twice_relaxed_energy(terms, job.labels, options.threads, monitor);
  return result;
}

#define PQPBO_INSTANTIATE(Cost)                                                            \
  template RoofDual<Cost> roof_dual(std::span<const Term<Cost>>, std::span<const Segment>, \
                                    Options, flow::Allowance&, Monitor&);
PQPBO_INSTANTIATE(std::int32_t)
PQPBO_INSTANTIATE(std::int64_t)
PQPBO_INSTANTIATE(float)
PQPBO_INSTANTIATE(double)

Solution solve(const Energy& energy, const Options& options, Monitor& monitor) {
  flow::Allowance allowance(options.most_bytes);
  auto dual =
      roof_dual<Energy::Cost>(energy.terms(), energy.segments(), options, allowance, monitor);
  const int threads = useful_threads(energy.terms().size(), options.threads);
  dual.residual->add_weak_persistencies(dual.labels.data(), threads, monitor);
  const auto twice_bound = static_cast<std::int64_t>(dual.twice_lower_bound.low);
  if (dual.twice_lower_bound != twice_bound) throw std::overflow_error("the bound exceeds 64 bits");
  return {std::move(dual.labels), twice_bound};
}

}  // namespace pqpbo::qpbo
