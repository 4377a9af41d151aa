// Classic costs, and what estimates ask of them.
#include <pybind11/stl.h>

#include "bindings/arrays.hpp"
#include "bindings/columns.hpp"
#include "bindings/interruptible.hpp"
#include "columns/costs/classic/classic_costs.hpp"
#include "columns/costs/classic/correction.hpp"
#include "columns/costs/classic/measure.hpp"

namespace pqpbo::bindings {
namespace {

namespace py = pybind11;
using namespace columns;

SurfaceAppearance make_appearance(Look look, Mix mix, bool solid, std::vector<Weights> lesson) {
  return {look, std::move(mix), built_in_parameters(look, solid), std::move(lesson)};
}

std::shared_ptr<ClassicCosts> make_costs(const SceneSettings& settings,
                                         std::vector<SurfaceAppearance> appearances,
                                         SharedRays rough_rays, SharedRays probe_rays,
                                         double radius) {
  require(std::ssize(appearances) == settings.surfaces, "each surface needs an appearance");
  require(rough_rays && probe_rays, "the rounds need rays");
  return std::make_shared<ClassicCosts>(
      ClassicSettings{settings, std::move(appearances), rough_rays, probe_rays, radius});
}

// Returns [chosen, sign, (score, radius, z, y, x)].
Array<double> measure_seeds(const Channels& image, const SurfaceAppearance& appearance,
                            const std::shared_ptr<Rays>& rays, const Seeds& seeds,
                            const std::vector<int>& chosen, double hollow, double most, bool alone,
                            int threads, const py::object& progress) {
  require(std::ssize(appearance.mix) == image.count, "a mix has the wrong length");
  if (!rays ||
      std::ranges::any_of(seeds.items, [](const Seed& each) { return each.line.empty(); })) {
    throw py::value_error("measuring needs rays and lines");
  }
  std::vector<double> rows;
  run_interruptibly(progress, [&](Monitor& monitor) {
    for (const auto& pair : measure(image.image, appearance, rays, seeds.items, chosen, hollow,
                                    most, alone, threads, monitor)) {
      for (const Finding& each : pair) {
        rows.insert(rows.end(),
                    {each.score, each.radius, each.centre[0], each.centre[1], each.centre[2]});
      }
    }
  });
  return to_array(std::move(rows)).reshape({-1, 2, 5});
}

}  // namespace

void bind_classic(py::module_& module) {
  module.attr("FEATURES") = kFeatures;
  py::enum_<Look>(module, "Look")
      .value("filled", Look::kFilled)
      .value("rim", Look::kRim)
      .value("core", Look::kCore)
      .value("sheath", Look::kSheath)
      .value("foreground", Look::kForeground)
      .value("boundary", Look::kBoundary)
      .value("stained", Look::kStained);

  py::class_<SurfaceAppearance>(module, "SurfaceAppearance").def(py::init(&make_appearance));
  py::class_<ClassicCosts, CostModel, std::shared_ptr<ClassicCosts>>(module, "ClassicCosts")
      .def(py::init(&make_costs));
  module.def("measure", &measure_seeds);
}

}  // namespace pqpbo::bindings
