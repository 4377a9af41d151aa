// The hard limits of an object's heights: its click, the user's marks, and fixed neighbours.
#pragma once

#include "columns/body.hpp"
#include "columns/seed.hpp"
#include "columns/settings.hpp"

namespace pqpbo::columns {

bool has_wall_limits(const SceneSettings& settings);

// Wall limits are in steps, so with limits all steps of an object have one length, which divides
// the thinnest wall if it can.
void make_steps_equal(const SceneSettings& settings, std::vector<Ellipsoid>& reaches);

// Keeps the inner surface inside the outer: by the user's limits if `limited`, and else by a step.
void set_walls(Graph& graph, const Lattice& lattice, const SceneSettings& settings, bool limited);

// Sets the floor and ceiling of a graph whose links are set. Where limits contradict each other,
// masks give way to the click, and a mark gives way to both and to later marks.
void set_limits(Graph& graph, const Lattice& lattice, const Seed& seed,
                const std::vector<const Mask*>& masks, const Grid& grid);

// A tube is painted between two stations, so a mark must limit the further one too.
void limit_next_stations(Graph& graph, const Lattice& lattice, const Seed& seed);

// Gives a blob the voxels of those inside marks that its limits hold.
void pin_marks(Body& body, const Seed& seed);

// The radius that most marks on or in a blob call for. One stray mark among several counts for
// nothing.
double marked_radius(const Seed& seed);

// Whether the surfaces with these heights keep a mark, to within a step for a boundary.
bool keeps(const Lattice& lattice, const Heights& heights, const Mark& mark);

struct Spread {
  double angle;  // In radians: how far most of a mark's correction carries.
  double pull;   // Against the image, next to a mark.
};

// Spreads the effect of marks. Where one moves the surface `heights`, the surface around it likely
// errs the same way: this draws the outer surface's `costs` towards it so corrected.
void spread_marks(const Lattice& lattice, const std::vector<Mark>& marks, const Heights& heights,
                  Spread spread, float* costs);

}  // namespace pqpbo::columns
