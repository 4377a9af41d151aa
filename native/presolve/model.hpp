// A section's energy as the graphs of objects, with costs rounded for the solvers of columns/solve.
#pragma once

#include "columns/solve/graph.hpp"
#include "presolve/linking.hpp"
#include "presolve/sections.hpp"

namespace pqpbo::presolve {

// Rounded costs are clipped to this, which leaves room in 16 bits for the margins.
inline constexpr columns::Cost kHuge = 32000;

// A variable's place is its position when those of its section are sorted by object, column and
// step. Each array has an entry for every variable of the energy.
struct Layout {
  Buffer<Node> places;
  Buffer<columns::Cost> costs;  // By place: of 1 over 0, times the scale, and rounded down.
};

struct Model {
  // Columns that links connect.
  struct Object {
    Node first;            // Its first place.
    columns::Graph graph;  // With no costs, floor or ceiling.
    int columns;
    int margin;  // The most by which rounded weights misjudge a change of one variable.
  };

  std::vector<Object> objects;  // Those that the solvers can take.
  std::vector<Tie> strays;
  double scale = 1;
  bool rounded = false;   // Whether any cost was.
  double hard = 0;        // The least that breaking a column or a limit costs, times the scale.
  double least_huge = 0;  // The least true size of a clipped cost, times the scale.
};

// Reuse one for many sections: it keeps its memory.
class Modeller {
 public:
  // Fills the section's part of the layout, even if it finds no objects.
  Model make(const Listing& listing, const Sections& sections, std::size_t section, Layout& layout,
             const Monitor& monitor);

  // The most that it takes for each variable and each strip of ties, in a layered graph.
  static constexpr std::size_t kBytesPerNode = 128, kBytesPerTie = 2 * sizeof(Tie);

 private:
  void read_ties(const Listing& listing, const Sections& sections, std::size_t section,
                 const Monitor& monitor);
  double read_costs(const Listing& listing, const Sections& sections, std::size_t section,
                    const Monitor& monitor);
  void group_columns(Node first_place, const Monitor& monitor);
  double choose_scale(bool integers, const Monitor& monitor) const;
  void lay_out(Range nodes, Model& model, Layout& layout, const Monitor& monitor) const;
  std::optional<Model::Object> object_of(std::span<const Node> columns, double scale) const;

  std::vector<Tie> ties_;
  std::vector<double> costs_;
  Stacking stacking_;
  Linking linking_;
  ByKey<const FoundLink*> links_of_;
  std::vector<Node> order_;         // The columns, by place.
  std::vector<Range> groups_;       // The parts of `order_` that links connect.
  std::vector<Node> first_places_;  // For each column.
  std::vector<Node> ranks_;         // For each column, its number within its group.
};

}  // namespace pqpbo::presolve
