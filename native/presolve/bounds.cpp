#include "presolve/bounds.hpp"

#include <cmath>

#include "columns/solve/block_solver.hpp"
#include "presolve/model.hpp"

namespace pqpbo::presolve {
namespace {

using columns::Cost;
using columns::Graph;
using columns::Height;
using columns::Heights;
using columns::Link;
using qpbo::kUnlabeled;

// Reverses the order of all nodes and swaps their labels, so that heights count zeros.
void turn_over(Model::Object& object) {
  const int last = object.columns - 1;
  for (auto& [a, b] : object.graph.edges) a = last - a, b = last - b;
  for (Link& link : object.graph.other_links) {
    link = {last - link.a, last - link.b, link.fall, link.rise, link.weight};
  }
}

// What a term can charge one end for the label in hand: at most, and if its other end is 0.
struct Charges {
  int most, beside_zero;
};

// rise[label] is what that end pays for being 1, where the other has that label.
template <bool kZeros>
Charges charges_of(const double (&rise)[2], double scale) {
  // A huge charge must outweigh a huge gain, whose true size is lost.
  const auto rounded = [&](double amount) {
    if (amount <= 0) return 0;
    return amount * scale < kHuge ? std::max(int(std::ceil(amount * scale)), 1) : 2 * kHuge;
  };
  if (kZeros) return {rounded(-std::min(rise[0], rise[1])), 0};
  return {rounded(std::max(rise[0], rise[1])), rounded(rise[0])};
}

// Lowers the ceiling to below each huge cost. Returns false if no heights are feasible then.
bool set_ceiling(Graph& graph) {
  const auto steps = static_cast<Height>(graph.steps);
  for (int c = 0; c < graph.columns(); ++c) {
    const Cost* costs = graph.column(c);
    Height lowest = graph.ceiling[c];
    for (Height step = 0; step < steps; ++step) {
      lowest = std::min<Height>(lowest, step | (costs[step] < kHuge ? 0x7fff : 0));
    }
    graph.ceiling[c] = lowest;
  }
  graph.lower_to_feasible(graph.ceiling);
  return std::ranges::min(graph.ceiling) >= 0;
}

// Raises the floor to above each huge gain that lies below the ceiling.
void set_floor(Graph& graph) {
  for (int c = 0; c < graph.columns(); ++c) {
    const Cost* costs = graph.column(c);
    Height highest = 0;
    for (Height step = 0, end = graph.ceiling[c]; step < end; ++step) {
      highest = std::max<Height>(highest, (step + 1) & (costs[step] > -kHuge ? 0 : -1));
    }
    graph.floor[c] = highest;
  }
}

// The lowest minimiser of an object whose costs and ceiling are set, if its terms prove it.
//
// The solvers take columns and limits for unbreakable, which the terms need not be. But to mend a
// labelling below the ceiling, by setting variables to 1, costs no more than all losses there. If a
// breach costs more than that, the lowest minimiser is the same. Huge gains are held likewise.
std::optional<Heights> proven_heights(Graph& graph, const Model& model, int margin,
                                      columns::BlockSolver& solver, const Monitor& monitor) {
  if (!set_ceiling(graph)) return {};
  std::int64_t losses = 0, sizes = 0;
  for (int c = 0; c < graph.columns(); ++c) {
    const Cost* costs = graph.column(c);
    int loss = 0, size = 0;
    for (int step = 0, end = graph.ceiling[c]; step < end; ++step) {
      loss += std::max<Cost>(costs[step], 0);
      size += costs[step] > -kHuge ? std::max<Cost>(costs[step], -costs[step]) : 0;
    }
    losses += loss + margin * graph.ceiling[c];
    sizes += size + margin * graph.ceiling[c];
  }
  graph.for_each_link([&](const Link& link) {
    losses += std::int64_t{link.weight} * std::max({link.rise, link.fall, 0});
    sizes += std::int64_t{link.weight} * graph.steps;
  });
  if (!(model.hard > static_cast<double>(losses))) return {};
  if (model.least_huge > static_cast<double>(losses)) {
    set_floor(graph);
  } else {
    sizes += kHuge * std::int64_t{std::ranges::count(graph.costs, -kHuge)};
  }
  // A negative limit lifts one column even where the other is empty, which no term does.
  const auto lifts_unduly = [&](int from, int to, int limit) {
    return graph.floor[from] == 0 && graph.floor[to] < -limit;
  };
  for (const Link& link : graph.other_links) {
    if (lifts_unduly(link.a, link.b, link.rise) || lifts_unduly(link.b, link.a, link.fall))
      return {};
  }
  if (sizes > Graph::kHardest) return {};
  graph.raise_to_feasible(graph.floor);
  if (margin > 0) {
    for (Cost& cost : graph.costs) cost = static_cast<Cost>(cost + margin);
  }
  return solver.solve(graph, graph.ceiling, monitor);
}

class Finder {
 public:
  Finder(Listing& listing, Node nodes, int threads, flow::Allowance& allowance,
         const Monitor& monitor)
      : listing_(listing),
        monitor_(monitor),
        layout_(allocated(nodes, allowance)),
        sections_(listing, {layout_.places.data(), nodes}, threads, allowance, monitor),
        models_(sections_.size()),
        ceilings_(sections_.size()),
        open_(sections_.size()) {
    zeros_.allocate(nodes);
    result_.labels.resize(nodes);
    allowance.charge(scratch_bytes(threads));
  }

  Persistencies run(int threads) {
    parallel_for_with<Scratch>(sections_.size(), threads, monitor_,
                               [&](std::size_t k, Scratch& own) { find_zeros(k, own); });
    parallel_for_with<Scratch>(sections_.size(), threads, monitor_,
                               [&](std::size_t k, Scratch& own) { find_ones(k, own); });
    for (const auto& some : open_)
      result_.open.insert(result_.open.end(), some.begin(), some.end());
    return std::move(result_);
  }

 private:
  struct Scratch {
    Modeller modeller;
    columns::BlockSolver solver;
    std::vector<Cost> costs, object_costs;  // By place within the section, and within an object.
    std::vector<std::int8_t> labels;        // By place within the section.
    Buffer<Node> nodes;                     // Likewise.
  };

  static Layout allocated(Node nodes, flow::Allowance& allowance) {
    // Also a label by place and by variable, a share of the links, and the list of open variables.
    allowance.charge(nodes * (sizeof(Node) + sizeof(Cost) + 4 + 2 * sizeof(Node)));
    Layout layout;
    layout.places.allocate(nodes);
    layout.costs.allocate(nodes);
    return layout;
  }

  // What the threads need to work on the largest sections at once.
  std::size_t scratch_bytes(int threads) const {
    std::size_t largest = 0, strips = 0;
    for (std::size_t k = 0; k < sections_.size(); ++k) {
      largest = std::max<std::size_t>(largest, sections_[k].end - sections_[k].begin);
    }
    for (const Listing::Task& task : listing_.tasks) strips += task.strips.size();
    const std::size_t nodes = result_.labels.size(), at_once = std::min(largest * threads, nodes);
    return at_once * (Modeller::kBytesPerNode + Modeller::kBytesPerTie * strips / nodes);
  }

  // Adds to `costs` the most that each term outside the graphs can charge for the label in hand.
  template <bool kZeros>
  void add_worst_cases(std::size_t section, std::vector<Cost>& costs) const {
    const Range nodes = sections_[section];
    const Model& model = models_[section];
    const Node* const places = layout_.places.data();
    const auto charge = [&](Node own, Node other, Node count, Charges charges) {
      if (charges.most == 0) return;
      const Node end = std::min(own + count, nodes.end);
      for (Node node = std::max(own, nodes.begin); node < end; ++node) {
        const bool beside_zero = !kZeros && zeros_[places[other + (node - own)]];
        Cost& cost = costs[places[node] - nodes.begin];
        const int amount = beside_zero ? charges.beside_zero : charges.most;
        cost = static_cast<Cost>(std::min<int>(cost + amount, kHuge));
      }
    };
    const Table* latest = nullptr;
    Charges first{}, second{};
    sections_.for_each_strip(section, Role::kOther, monitor_, [&](Strip strip, std::size_t task) {
      const Table* table = &listing_.tasks[task].tables[strip.entry];
      if (std::exchange(latest, table) != table) {
        first = charges_of<kZeros>(table->rise[0], model.scale);
        second = charges_of<kZeros>(table->rise[1], model.scale);
      }
      charge(strip.i, strip.j, strip.count, first);
      charge(strip.j, strip.i, strip.count, second);
    });
    sweep(model.strays, monitor_, [&](const Tie& tie) {
      const Node p = nodes.begin + tie.p, q = nodes.begin + tie.q;
      const double back = tie.soft ? tie.weight : 0;
      charge(p, q, tie.count, charges_of<kZeros>({tie.weight, -back}, model.scale));
      charge(q, p, tie.count, charges_of<kZeros>({back, -tie.weight}, model.scale));
    });
  }

  // The object's costs must be in `own.object_costs`. Without a proof, every height is 0.
  Heights solve(Model::Object& object, const Model& model, Heights ceiling, int margin,
                Scratch& own) const {
    Graph& graph = object.graph;
    graph.floor.assign(object.columns, 0);
    graph.ceiling = std::move(ceiling);
    graph.costs.swap(own.object_costs);
    std::optional<Heights> heights = proven_heights(graph, model, margin, own.solver, monitor_);
    graph.costs.swap(own.object_costs);
    return heights ? std::move(*heights) : Heights(object.columns, 0);
  }

  void find_zeros(std::size_t section, Scratch& own) {
    const auto [begin, end] = sections_[section];
    Model& model = models_[section] =
        own.modeller.make(listing_, sections_, section, layout_, monitor_);
    std::fill_n(&zeros_[begin], end - begin, false);
    if (model.objects.empty()) return;
    own.costs.resize(end - begin);
    std::transform(&layout_.costs[begin], layout_.costs.data() + end, own.costs.begin(),
                   [](Cost cost) { return static_cast<Cost>(-cost); });
    add_worst_cases<true>(section, own.costs);
    for (Model::Object& object : model.objects) {
      const auto steps = static_cast<Height>(object.graph.steps);
      const Cost* costs = &own.costs[object.first - begin];
      own.object_costs.resize(object.columns * steps);
      std::reverse_copy(costs, costs + own.object_costs.size(), own.object_costs.begin());
      turn_over(object);
      const Heights zeros =
          solve(object, model, Heights(object.columns, steps), object.margin, own);
      turn_over(object);
      Heights& ceiling = ceilings_[section].emplace_back(zeros.rbegin(), zeros.rend());
      for (int c = 0; c < object.columns; ++c) {
        const Height count = std::exchange(ceiling[c], static_cast<Height>(steps - ceiling[c]));
        std::fill_n(zeros_.data() + object.first + c * steps + ceiling[c], count, true);
      }
    }
  }

  void find_ones(std::size_t section, Scratch& own) {
    const auto [begin, end] = sections_[section];
    Model& model = models_[section];
    own.labels.resize(end - begin);
    std::transform(&zeros_[begin], zeros_.data() + end, own.labels.begin(),
                   [](std::uint8_t zero) { return static_cast<std::int8_t>(zero - 1); });
    own.costs.assign(&layout_.costs[begin], layout_.costs.data() + end);
    if (!model.objects.empty()) add_worst_cases<false>(section, own.costs);
    for (std::size_t k = 0; k < model.objects.size(); ++k) {
      Model::Object& object = model.objects[k];
      const int steps = object.graph.steps;
      const Cost* costs = &own.costs[object.first - begin];
      own.object_costs.assign(costs, costs + object.columns * steps);
      const Heights ones = solve(object, model, std::move(ceilings_[section][k]),
                                 object.margin + model.rounded, own);
      for (int c = 0; c < object.columns; ++c) {
        std::fill_n(&own.labels[object.first - begin + c * steps], ones[c], 1);
      }
    }
    write_labels(section, own);
  }

  void write_labels(std::size_t section, Scratch& own) {
    const Range nodes = sections_[section];
    const Node* const places = layout_.places.data();
    const std::int8_t* const found = own.labels.data();
    std::int8_t* const labels = result_.labels.data();
    own.nodes.allocate(own.labels.size());
    Node* const node_at = own.nodes.data();
    sweep(nodes.begin, nodes.end, monitor_, [=](Node node) {
      const Node place = places[node] - nodes.begin;
      labels[node] = found[place];
      node_at[place] = node;
    });
    const std::int8_t* const end = found + own.labels.size();
    for (auto* at = found; (at = std::find(at, end, kUnlabeled)) != end; ++at) {
      open_[section].push_back(node_at[at - found]);
    }
  }

  const Listing& listing_;
  const Monitor& monitor_;
  Layout layout_;
  Sections sections_;
  Buffer<std::uint8_t> zeros_;  // By place: whether the variable is proven to be 0.
  // For each section.
  std::vector<Model> models_;
  std::vector<std::vector<Heights>> ceilings_;  // Of each object, below its zeros.
  std::vector<std::vector<Node>> open_;
  Persistencies result_;
};

}  // namespace

Persistencies find_persistencies(Listing& listing, Node nodes, int threads,
                                 flow::Allowance& allowance, const Monitor& monitor) {
  return Finder(listing, nodes, threads, allowance, monitor).run(threads);
}

}  // namespace pqpbo::presolve
