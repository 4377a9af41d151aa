#include "columns/solve/explicit_terms.hpp"

#include <atomic>
#include <limits>
#include <stdexcept>
#include <string>

#include "columns/solve/exclusion_solver.hpp"
#include "detail/parallel.hpp"

namespace pqpbo::columns {
namespace {

constexpr std::int64_t kLeastHardCost = 1 << 24;
constexpr double kBytesPerPair = 6 * sizeof(std::int32_t);

using Pair = std::array<std::int32_t, 2>;

class Lister {
 public:
  Lister(const std::vector<const Body*>& bodies, double most_bytes)
      : bodies_(bodies), most_bytes_(most_bytes) {
    std::int64_t count = 0;
    for (const Body* body : bodies) {
      first_.push_back(static_cast<std::int32_t>(count));
      count += static_cast<std::int64_t>(body->graph.costs.size());
      if (count > std::numeric_limits<std::int32_t>::max()) {
        throw std::length_error("the energy has too many variables to number in 32 bits");
      }
      hard_ = std::max(hard_, static_cast<std::int32_t>(body->graph.hard_cost()));
      whole_.emplace_back(body->graph.columns(), static_cast<Height>(body->graph.steps));
      std::size_t pairs = body->graph.costs.size();
      body->graph.for_each_link([&](const Link&) { pairs += 3 * body->graph.steps; });
      reserve(pairs);
    }
  }

  void find_all_exclusions(double gap, int threads, const Monitor& monitor) {
    std::vector<std::vector<Box>> boxes;
    std::vector<BoxIndex::Item> items;
    for (int a = 0; a < static_cast<int>(bodies_.size()); ++a) {
      int station = 0;
      for (const Box& box : boxes.emplace_back(contact_boxes(extent(a), gap))) {
        items.push_back({box, a, station++});
      }
    }
    const BoxIndex index(std::move(items));
    excluded_.resize(bodies_.size());
    parallel_for(bodies_.size(), threads, monitor, [&](std::size_t position) {
      const int a = static_cast<int>(position);
      std::vector<Exclusion> terms;
      for (const auto& [b, stations] : near_stations(boxes[a], index)) {
        for (std::size_t k = 0; b > a && k < stations.size(); ++k) {
          terms.clear();
          find_exclusions(extent(a), stations[k][0], extent(b), stations[k][1], gap, terms,
                          monitor);
          reserve(terms.size());
          for (const auto& [p, q] : terms) {
            excluded_[a].push_back({variable(a, p.column, p.step), variable(b, q.column, q.step)});
          }
        }
      }
    });
  }

  ExplicitTerms list(const Monitor& monitor) {
    terms_.pairs.reserve(2 * pairs_);
    terms_.pairwise.reserve(4 * pairs_);
    for (int a = 0; a < static_cast<int>(bodies_.size()); ++a) {
      monitor.check();
      add_body(a);
    }
    for (const std::vector<Pair>& pairs : excluded_) {
      monitor.check();
      for (const Pair& pair : pairs) add_pair(pair, {0, 0, 0, hard_});
    }
    return std::move(terms_);
  }

 private:
  Extent extent(int body) const { return {bodies_[body], &whole_[body]}; }

  std::int32_t variable(int body, int column, int step) const {
    return first_[body] + column * bodies_[body]->graph.steps + step;
  }

  void reserve(std::size_t pairs) {
    const double bytes = kBytesPerPair * static_cast<double>(pairs_ += pairs);
    if (bytes <= most_bytes_) return;
    throw std::length_error("listing every term needs over " +
                            std::to_string(static_cast<long long>(bytes / 1e6)) +
                            " MB of memory, which is more than is free");
  }

  void add_pair(Pair pair, std::array<std::int32_t, 4> costs) {
    terms_.pairs.insert(terms_.pairs.end(), pair.begin(), pair.end());
    terms_.pairwise.insert(terms_.pairwise.end(), costs.begin(), costs.end());
  }

  void add_body(int body) {
    const Graph& graph = bodies_[body]->graph;
    const auto implies = [&](int from, int step, int to, int to_step) {
      add_pair({variable(body, from, step), variable(body, to, to_step)}, {0, 0, hard_, 0});
    };
    const auto differs = [&](int a, int b, int step, int weight) {
      add_pair({variable(body, a, step), variable(body, b, step)}, {0, weight, weight, 0});
    };
    for (int c = 0; c < graph.columns(); ++c) {
      for (const double steps_out : {0.5, graph.steps - 0.5}) {
        const Vec point = bodies_[body]->lattice.point(c % graph.surface_columns(), steps_out);
        terms_.ends.insert(terms_.ends.end(), point.v.begin(), point.v.end());
      }
      for (int step = 0; step < graph.steps; ++step) {
        terms_.unary.push_back(step < graph.floor[c] ? hard_ : 0);
        terms_.unary.push_back(graph.column(c)[step] + (step < graph.ceiling[c] ? 0 : hard_));
        terms_.block.push_back(body * graph.surfaces + c / graph.surface_columns());
        if (step > 0) implies(c, step, c, step - 1);
      }
    }
    const Heights none(graph.columns(), 0);
    graph.for_each_link(
        [&](const Link& link) { for_each_term(link, none, whole_[body], implies, differs); });
  }

  const std::vector<const Body*>& bodies_;
  double most_bytes_;
  std::int32_t hard_ = kLeastHardCost;
  std::atomic<std::size_t> pairs_{0};
  std::vector<std::int32_t> first_;
  std::vector<Heights> whole_;
  std::vector<std::vector<Pair>> excluded_;
  ExplicitTerms terms_;
};

}  // namespace

ExplicitTerms explicit_terms(const std::vector<const Body*>& bodies, bool exclusion, double gap,
                             double most_bytes, int threads, const Monitor& monitor) {
  Lister lister(bodies, most_bytes);
  if (exclusion) lister.find_all_exclusions(gap, threads, monitor);
  return lister.list(monitor);
}

}  // namespace pqpbo::columns
