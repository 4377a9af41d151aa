// Finds an object's size and middle from its click alone, by a search over scales.
//
// A radius scores well if rays stay bright for half of it, and then turn dark somewhere around it.
// That holds for a click off centre and for an elongated object, and fails for a spot within an
// object or a cluster of objects.
#pragma once

#include <span>

#include "columns/costs/classic/settings.hpp"
#include "columns/image/sampler.hpp"

namespace pqpbo::columns {

struct Finding {
  double score = 0;  // In the unit of the mixed image.
  double radius = 0;
  Vec centre;
  float noise = 0;  // As a share of the contrast.
};

struct Search {
  Ellipsoid click;
  double least = 0, most = 0;                // The radii to try.
  double typical = 0;                        // The prior's middle; 0 for no prior.
  double hollow = 0;                         // Samples nearer than this are ignored.
  std::span<const Ellipsoid* const> others;  // The clicks of other objects.
};

// The radii that an image can show.
constexpr double kLeastRadius = 1.5;
double largest_radius(const Grid& grid);

// Reuse one for many objects: it keeps its memory.
class Probe {
 public:
  // The best finding in the appearance as it is, and then with its sign reversed if `both_signs`.
  std::array<Finding, 2> find(const Image& image, const SurfaceAppearance& appearance,
                              const std::shared_ptr<const Rays>& rays, const Search& search,
                              bool both_signs, const Monitor& monitor);

 private:
  struct Drop {
    float inside, ground;
  };

  std::array<Finding, 2> scan(const Image& image, const SurfaceAppearance& appearance,
                              const std::shared_ptr<const Rays>& rays, const Search& search,
                              bool both_signs, const Monitor& monitor);
  void fill_hollow(int steps);
  double score(double radius, float sign, float core_radii);
  Finding locate(const Lattice& lattice, const Search& search, double radius, float sign,
                 float level);

  Sampler sampler_;
  Profiles profiles_;
  std::vector<double> unit_exits_, exits_, lengths_;
  std::array<Profiles, 2> kept_;  // Of the best scale so far, for each sign.
  std::vector<Drop> drops_;
};

}  // namespace pqpbo::columns
