#include "columns/costs/classic/measure.hpp"

#include "columns/fit/refit.hpp"
#include "detail/parallel.hpp"

namespace pqpbo::columns {
namespace {

constexpr std::size_t kNeighbours = 12;  // The nearest clicks are all that bound an object.

}  // namespace

std::vector<std::array<Finding, 2>> measure(const Image& image, const SurfaceAppearance& appearance,
                                            const std::shared_ptr<const Rays>& rays,
                                            const std::vector<Seed>& seeds,
                                            const std::vector<int>& chosen, double hollow,
                                            double most, bool alone, int threads,
                                            const Monitor& monitor) {
  most = std::min(most, largest_radius(image.grid));
  std::vector<std::array<Finding, 2>> findings(chosen.size());
  parallel_for_with<Probe>(chosen.size(), threads, monitor, [&](std::size_t index, Probe& probe) {
    const Seed& own = seeds.at(chosen[index]);
    const Ellipsoid click = sections(own.line, rays->flat())[own.line.size() / 2];
    const auto distance = [&](const Vec& point) {
      return dot(point - click.centre, point - click.centre);
    };
    std::vector<Vec> nearest;
    for (const Seed& seed : seeds) {
      if (alone || &seed == &own) continue;
      const Vec point = std::ranges::min(seed.line, {}, distance);
      if (nearest.size() == kNeighbours && distance(point) > distance(nearest.back())) continue;
      nearest.insert(std::ranges::upper_bound(nearest, distance(point), {}, distance), point);
      if (nearest.size() > kNeighbours) nearest.pop_back();
    }
    std::vector<Ellipsoid> balls;
    std::vector<const Ellipsoid*> others;
    for (const Vec& point : nearest) balls.push_back({point});
    for (const Ellipsoid& ball : balls) others.push_back(&ball);
    const Search search{click,         std::min(std::max(kLeastRadius, 1.3 * hollow), most),
                        most,          0,
                        1.15 * hollow, others};
    findings[index] = probe.find(image, appearance, rays, search, true, monitor);
  });
  return findings;
}

}  // namespace pqpbo::columns
