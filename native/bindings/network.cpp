// Learned costs, and the network's parts one at a time, for training and learning.
#include <pybind11/stl.h>

#include "bindings/arrays.hpp"
#include "bindings/columns.hpp"
#include "bindings/interruptible.hpp"
#include "columns/costs/network/network_costs.hpp"
#include "detail/parallel.hpp"

namespace pqpbo::bindings {
namespace {

namespace py = pybind11;
using namespace columns;
using Point = std::array<double, 3>;

constexpr float kHopeless = 0.06f;  // Below this confidence, a quick look finds nothing to check.

Fan make_fan(Point centre, std::array<Point, 3> axes, bool coarse) {
  return {{centre}, matrix({axes[0]}, {axes[1]}, {axes[2]}), coarse};
}

Target make_target(Mix mix, Mix evidence, int filled, int rim, double radius, bool own, int part) {
  require(evidence.empty() || evidence.size() == mix.size(), "the two mixes differ in length");
  return {std::move(mix), std::move(evidence), {filled, rim, radius, own, static_cast<Part>(part)}};
}

std::vector<Vec> points_of(const Array<double>& rows) {
  std::vector<Vec> points;
  for (const double* at = rows.data(); at + 3 <= rows.data() + rows.size(); at += 3)
    points.push_back(vec(at[0], at[1], at[2]));
  return points;
}

// Returns [segment, ray, input]. Marks are pairs of a kind and a point.
Array<std::int16_t> features(const Fan& fan, const Channels& channels, const Target& target,
                             const Rays& rays, std::optional<double> reach, Point click,
                             const Array<double>& rivals,
                             const std::vector<std::pair<int, Point>>& marks) {
  require(std::ssize(target.mix) == channels.count, "the mix has the wrong length");
  const Image& image = channels.image;
  std::vector<Mark> own;
  for (const auto& [kind, point] : marks) own.push_back({static_cast<Mark::Kind>(kind), {point}});
  CellReader reader, second;
  if (!reach) reach = fan.coarse ? coarse_reach(image.grid) : kUnlimited;
  const Cells* evidence =
      target.evidence.empty() ? nullptr : &second.read(image, target.evidence, rays, fan, *reach);
  std::vector<std::int16_t> values;
  describe(reader.read(image, target.mix, rays, fan, *reach), evidence, rays, fan, image.grid,
           {{click}, points_of(rivals), own, target.hint}, values);
  return to_array(std::move(values)).reshape({kSegments, rays.size(), kInputs});
}

Fan next_fan(const Fan& fan, const Channels& image, const Rays& rays,
             const std::vector<float>& radii, Point click) {
  if (std::ssize(radii) != rays.size()) throw py::value_error("each ray needs a radius");
  return Fan::through(fan.fit(rays, radii, {click}, image.image.grid));
}

std::shared_ptr<Network> make_network(const NamedArrays& arrays) {
  return std::make_shared<Network>(matrices_of(arrays));
}

// Returns a Network::Pass: chances [ray, step], iou and object.
py::tuple run(const Network& network, const Array<std::int16_t>& features, bool flat) {
  Network::Pass pass;
  pass.features.assign(features.data(), features.data() + features.size());
  {
    const py::gil_scoped_release release;
    network.run(pass, flat);
  }
  return py::make_tuple(to_array(std::move(pass.chances)).reshape({-1, kFanSteps}), pass.iou,
                        pass.object);
}

using WithRays = std::pair<std::shared_ptr<Network>, SharedRays>;

std::shared_ptr<NetworkCosts> make_costs(const SceneSettings& settings, const WithRays& full,
                                         const WithRays& quick, std::vector<Target> targets) {
  for (const auto& [network, rays] : {full, quick}) {
    require(network && rays && rays->flat() == settings.rays->flat() &&
                rays->size() == network->rays(rays->flat()) &&
                settings.surfaces == std::ssize(targets),
            "the network does not suit these rays or surfaces");
  }
  return std::make_shared<NetworkCosts>(NetworkSettings{
      settings, {full.first, full.second}, {quick.first, quick.second}, std::move(targets)});
}

// One round of the first surface, for each click. `shapes` are [click, 4, 3]: the centre and the
// axes of an ellipsoid; with none, the fans are coarse. `rivals` are [click, rival, 3]: the other
// clicks that each one sees, padded with NaN. Returns the next shapes, rows of iou and object, the
// outlines as [click, ray, 3], and a row of Network::Pass::appearance for each. The last two are
// empty for `quick` looks, which two networks share.
py::tuple look(const NetworkCosts& costs, const Channels& image, const Array<double>& clicks,
               const std::optional<Array<double>>& shapes,
               const std::optional<Array<double>>& rivals, bool quick, int threads,
               const py::object& progress) {
  const std::vector<Vec> points = points_of(clicks);
  const std::vector<Vec> given = shapes ? points_of(*shapes) : std::vector<Vec>{};
  const std::vector<Vec> others = rivals ? points_of(*rivals) : std::vector<Vec>{};
  const std::size_t count = points.size(), most_rivals = count ? others.size() / count : 0;
  require(costs.suits(image.count) && (!shapes || given.size() == 4 * count),
          "the costs or the shapes do not suit the image and the clicks");
  const Rays& rays = *costs.settings().full.rays;
  const int shown = quick ? 0 : rays.size();
  const int traits = quick ? 0 : costs.settings().full.network->appearance_width();
  std::vector<double> next(12 * count), verdicts(2 * count);
  std::vector<float> tips(3 * shown * count), appearances(traits * count);
  run_interruptibly(progress, [&](Monitor& monitor) {
    using Worker = std::optional<NetworkWorker>;
    parallel_for_with<Worker>(count, threads, monitor, [&](std::size_t k, Worker& worker) {
      if (!worker) worker.emplace(costs.settings());
      const Seed seed{{points[k]}, 0, -1, {}, {}};
      Fan fan = Fan::around(points[k], image.image.grid);
      if (shapes)
        fan = {given[4 * k], matrix(given[4 * k + 1], given[4 * k + 2], given[4 * k + 3])};
      std::vector<Ellipsoid> near;
      for (const Vec& click : std::span(others).subspan(k * most_rivals, most_rivals))
        near.push_back({click});
      Rivals seen;
      seen.near.resize(1);
      for (const Ellipsoid& each : near) seen.near[0].push_back(&each);
      const Job job{image.image, seed, seen, monitor};
      const Prediction outline =
          quick ? worker->glimpse(job, 0, fan, kHopeless) : worker->predict(job, 0, fan);
      const Fan better = Fan::through(worker->refit(job, outline));
      double* out = &next[12 * k];
      for (const Vec& row : {better.centre, better.axes[0], better.axes[1], better.axes[2]}) {
        out = std::ranges::copy(row.v, out).out;
      }
      verdicts[2 * k] = outline.iou;
      verdicts[2 * k + 1] = outline.object;
      std::copy_n(worker->last_pass().appearance.data(), traits, appearances.data() + traits * k);
      float* tip = tips.data() + 3 * shown * k;
      for (int ray = 0; ray < shown; ++ray) {
        const Vec end = fan.centre + fan.axes * rays[ray] * outline.rays[ray][Prediction::kMedian];
        for (const double value : end.v) *tip++ = static_cast<float>(value);
      }
      monitor.advance(1.0 / static_cast<double>(count));
    });
  });
  return py::make_tuple(
      to_array(std::move(next)).reshape({-1, 4, 3}), to_array(std::move(verdicts)).reshape({-1, 2}),
      to_array(std::move(tips)).reshape({std::ssize(points), py::ssize_t{shown}, py::ssize_t{3}}),
      to_array(std::move(appearances)).reshape({std::ssize(points), py::ssize_t{traits}}));
}

}  // namespace

std::map<std::string, Matrix> matrices_of(const NamedArrays& arrays) {
  std::map<std::string, Matrix> matrices;
  for (const auto& [name, array] : arrays) {
    require((array.ndim() == 1 || array.ndim() == 2) && array.size() > 0 && array.size() < 1 << 24,
            "the network's weights must be matrices");
    const auto rows = static_cast<int>(array.shape(0));
    matrices[name] = {
        rows, static_cast<int>(array.size()) / rows, {array.data(), array.data() + array.size()}};
  }
  return matrices;
}

void bind_network(py::module_& module) {
  py::class_<Target>(module, "Target").def(py::init(&make_target));
  py::class_<Fan>(module, "Fan")
      .def(py::init(&make_fan))
      .def_static(
          "around",
          [](Point click, const Channels& image) { return Fan::around({click}, image.image.grid); })
      .def_property_readonly("centre", [](const Fan& fan) { return fan.centre.v; })
      .def_property_readonly(
          "axes",
          [](const Fan& fan) { return std::array{fan.axes[0].v, fan.axes[1].v, fan.axes[2].v}; })
      .def_readonly("coarse", &Fan::coarse)
      .def_property_readonly("growth", &Fan::growth)
      .def("radius", &Fan::radius)
      .def("features", &features)
      .def("next", &next_fan);
  py::class_<Network, std::shared_ptr<Network>>(module, "Network")
      .def(py::init(&make_network))
      .def("rays", &Network::rays)
      .def_property_readonly("takes_all_inputs", &Network::takes_all_inputs)
      .def("run", &run);
  py::class_<NetworkCosts, CostModel, std::shared_ptr<NetworkCosts>>(module, "NetworkCosts")
      .def(py::init(&make_costs))
      .def("look", &look);
}

}  // namespace pqpbo::bindings
