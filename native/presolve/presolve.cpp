#include "presolve/presolve.hpp"

#include "presolve/reduction.hpp"

namespace pqpbo::presolve {
namespace {

using qpbo::Options;
using qpbo::RoofDual;
using qpbo::Segment;
using Labels = std::vector<std::int8_t>;

// Unless one variable in so many is labelled, copying the rest costs more than it saves.
constexpr std::size_t kNodesPerLabel = 4;

// The solution of a reduced energy, in the numbers of the whole.
class Expanded final : public qpbo::Residual {
 public:
  Expanded(std::unique_ptr<Residual> reduced, std::vector<Node> variables)
      : reduced_(std::move(reduced)), variables_(std::move(variables)) {}

  void write(const Labels& own, std::int8_t* labels) const {
    for (std::size_t node = 0; node < own.size(); ++node) labels[variables_[node]] = own[node];
  }

  void add_weak_persistencies(std::int8_t* labels, int threads,
                              const Monitor& monitor) const override {
    Labels own = read(labels);
    reduced_->add_weak_persistencies(own.data(), threads, monitor);
    write(own, labels);
  }

  void improve(std::int8_t* labels, const std::int8_t* start, std::uint64_t seed, int threads,
               Monitor& monitor) override {
    Labels own = read(labels);
    reduced_->improve(own.data(), read(start).data(), seed, threads, monitor);
    write(own, labels);
  }

 private:
  Labels read(const std::int8_t* labels) const {
    Labels own(variables_.size());
    for (std::size_t node = 0; node < own.size(); ++node) own[node] = labels[variables_[node]];
    return own;
  }

  std::unique_ptr<Residual> reduced_;
  std::vector<Node> variables_;
};

// The blocks of some of the variables.
std::vector<Segment> segments_of(const std::vector<Node>& variables, const flow::Partition& blocks,
                                 const Monitor& monitor) {
  std::vector<Segment> segments;
  Range places{};
  sweep(variables, monitor, [&](Node node) {
    if (const Node place = blocks.place(node); place < places.begin || place >= places.end) {
      const flow::Block block = blocks.block_of(node);
      places = blocks.range(block);
      segments.push_back({0, block});
    }
    ++segments.back().count;
  });
  return segments;
}

// Returns nothing if the terms make no layered graph.
template <class Cost>
std::optional<RoofDual<Cost>> solve_layered(std::span<const Term<Cost>> terms,
                                            std::span<const Segment> segments,
                                            const Options& options, Monitor& monitor) {
  if (!look_layered(terms)) return {};
  const flow::Partition blocks(segments, monitor);
  const Node nodes = blocks.node_count();
  const int threads = qpbo::useful_threads(terms.size(), options.threads);
  flow::Allowance allowance(options.most_bytes);
  std::optional<Listing> listing = list_strips(terms, nodes, threads, allowance, monitor);
  if (!listing) return {};
  Persistencies known = find_persistencies(*listing, nodes, threads, allowance, monitor);
  if (nodes - known.open.size() <= nodes / kNodesPerLabel) return {};

  // Only these outlast the presolve.
  flow::Allowance lasting(options.most_bytes);
  lasting.charge(nodes + known.open.size() * sizeof(Node));
  const auto charge = [&](std::size_t bytes) { allowance.charge(bytes), lasting.charge(bytes); };
  const Reduced<Cost> reduced = Reducer(terms, *listing, known).run(threads, charge, monitor);
  listing.reset();
  RoofDual<Cost> dual =
      qpbo::roof_dual<Cost>({reduced.terms.data(), reduced.terms.size()},
                            segments_of(known.open, blocks, monitor), options, lasting, monitor);
  auto residual = std::make_unique<Expanded>(std::move(dual.residual), std::move(known.open));
  residual->write(dual.labels, known.labels.data());
  return RoofDual<Cost>{std::move(known.labels),
                        dual.twice_lower_bound + reduced.constant + reduced.constant,
                        std::move(residual)};
}

}  // namespace

template <class Cost>
RoofDual<Cost> roof_dual(std::span<const Term<Cost>> terms, std::span<const Segment> segments,
                         const Options& options, Monitor& monitor) {
  if (auto dual = solve_layered(terms, segments, options, monitor)) return std::move(*dual);
  flow::Allowance allowance(options.most_bytes);
  return qpbo::roof_dual(terms, segments, options, allowance, monitor);
}

#define PQPBO_INSTANTIATE(Cost)                                                            \
  template RoofDual<Cost> roof_dual(std::span<const Term<Cost>>, std::span<const Segment>, \
                                    const Options&, Monitor&);
PQPBO_INSTANTIATE(std::int32_t)
PQPBO_INSTANTIATE(std::int64_t)
PQPBO_INSTANTIATE(float)
PQPBO_INSTANTIATE(double)

}  // namespace pqpbo::presolve
