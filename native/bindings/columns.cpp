// The column engine: scenes and their results.
#include "bindings/columns.hpp"

#include <pybind11/stl.h>

#include "bindings/arrays.hpp"
#include "bindings/interruptible.hpp"
#include "columns/scene.hpp"
#include "columns/solve/explicit_terms.hpp"

namespace pqpbo::bindings {
namespace {

namespace py = pybind11;
using namespace columns;

std::unique_ptr<Scene> make_scene(const Channels& image, const std::shared_ptr<CostModel>& costs) {
  require(costs && costs->suits(image.count), "the costs do not suit the image's channels");
  return std::make_unique<Scene>(image.image, costs);
}

py::tuple update(Scene& scene, const Ids& ids, const Seeds& seeds, int threads,
                 const py::object& progress) {
  Scene::Change change;
  SeedEdits edits = edits_of(ids, seeds);
  run_interruptibly(progress, [&](Monitor& monitor) {
    change = scene.update(std::move(edits), threads, monitor);
  });
  return py::make_tuple(to_array(std::move(change.ids)), change.solve_seconds);
}

// Returns rows of id, voxels, inner voxels, the three sums of indices, and voxels at the border.
Array<std::int64_t> paint_into(const Scene& scene, Index low, Ids& labels, std::optional<Ids> inner,
                               int threads, const py::object& progress) {
  if (labels.ndim() != 3 || inner.has_value() != (scene.settings().surfaces == 2) ||
      (inner && inner->size() != labels.size())) {
    throw py::value_error("the canvas has the wrong shape");
  }
  Canvas canvas{{low, low}, labels.mutable_data(), inner ? inner->mutable_data() : nullptr};
  for (int axis = 0; axis < 3; ++axis)
    canvas.region.high[axis] += static_cast<int>(labels.shape(axis));
  std::vector<std::int64_t> rows;
  run_interruptibly(progress, [&](Monitor& monitor) {
    for (const auto& [id, tally] : scene.paint(canvas, threads, monitor)) {
      const auto& sum = tally.index_sum;
      rows.insert(rows.end(), {id, tally.voxels, tally.inner_voxels, sum[0], sum[1], sum[2],
                               tally.border_voxels});
    }
  });
  return to_array(std::move(rows)).reshape({-1, 7});
}

// Returns rows of a Report's whole numbers, and rows of its support and confidence.
py::tuple reports(const Scene& scene, const Ids& ids) {
  std::vector<std::int64_t> rows;
  std::vector<double> shares;
  for (py::ssize_t k = 0; k < ids.size(); ++k) {
    const Report& report = scene.report(ids.data()[k]);
    rows.insert(rows.end(), report.region.low.begin(), report.region.low.end());
    rows.insert(rows.end(), report.region.high.begin(), report.region.high.end());
    rows.insert(rows.end(), {report.stations, report.unlabeled, report.energy, report.twice_gap,
                             report.at_limit});
    shares.insert(shares.end(), {report.support, report.confidence});
  }
  return py::make_tuple(to_array(std::move(rows)).reshape({-1, 11}),
                        to_array(std::move(shares)).reshape({-1, 2}));
}

// For every object: its extent and its sights, as pairs of corners; and whether it is joined.
py::tuple dependence(const Scene& scene, const std::vector<int>& ids) {
  std::vector<double> corners;
  std::vector<std::uint8_t> joined;
  const auto add = [&](const Box& box) {
    for (const Vec& end : {box.low, box.high})
      corners.insert(corners.end(), {end[0], end[1], end[2]});
  };
  for (const Dependence& each : scene.dependence(ids)) {
    add(each.extent);
    std::ranges::for_each(each.sights, add);
    joined.push_back(each.joined);
  }
  return py::make_tuple(to_array(std::move(corners)).reshape({-1, kRounds + 1, 2, 3}),
                        to_array(std::move(joined)));
}

// For every station: its origin and the matrix from steps to space; then its heights, and the two
// between which nodes are unlabeled.
py::tuple outlines(const Scene& scene, const Ids& ids) {
  std::vector<double> frames;
  std::vector<Height> heights;
  const int rays = scene.settings().rays->size(), surfaces = scene.settings().surfaces;
  for (py::ssize_t k = 0; k < ids.size(); ++k) {
    const Member* member = scene.member(ids.data()[k]);
    if (!member) continue;
    const Lattice& lattice = member->body->lattice;
    for (int station = 0; station < lattice.stations(); ++station) {
      const Mat axes = lattice.reach(station).axes() * (1.0 / lattice.steps());
      for (const Vec& row : {lattice.origin(station), axes[0], axes[1], axes[2]}) {
        frames.insert(frames.end(), row.v.begin(), row.v.end());
      }
      for (const Heights* each : {&member->heights, &member->sure, &member->open}) {
        for (int surface = 0; surface < surfaces; ++surface) {
          const Height* first = each->data() + surface * lattice.columns() + station * rays;
          heights.insert(heights.end(), first, first + rays);
        }
      }
    }
  }
  return py::make_tuple(to_array(std::move(frames)).reshape({-1, 4, 3}),
                        to_array(std::move(heights)).reshape({-1, 3, surfaces, rays}));
}

py::tuple list_terms(const Scene& scene, const Ids& ids, double most_bytes, int threads) {
  std::vector<const Body*> bodies;
  for (py::ssize_t k = 0; k < ids.size(); ++k) {
    if (const Member* member = scene.member(ids.data()[k])) bodies.push_back(member->body.get());
  }
  ExplicitTerms terms;
  run_interruptibly(py::none(), [&](Monitor& monitor) {
    const SceneSettings& settings = scene.settings();
    terms = explicit_terms(bodies, settings.exclusion, settings.gap, most_bytes, threads, monitor);
  });
  return py::make_tuple(to_array(std::move(terms.unary)).reshape({-1, 2}),
                        to_array(std::move(terms.pairs)).reshape({-1, 2}),
                        to_array(std::move(terms.pairwise)).reshape({-1, 4}),
                        to_array(std::move(terms.block)),
                        to_array(std::move(terms.ends)).reshape({-1, 2, 3}));
}

}  // namespace

void bind_columns(py::module_& module) {
  bind_column_inputs(module);
  bind_classic(module);
  bind_network(module);
  bind_tubes(module);
  py::class_<Scene>(module, "Scene")
      .def(py::init(&make_scene))
      .def("update", &update)
      .def("paint", &paint_into, py::arg("low"), py::arg("labels").noconvert(),
           py::arg("inner").noconvert(), py::arg("threads"), py::arg("progress"))
      .def("reports", &reports)
      .def("kept_marks", &Scene::kept_marks)
      .def("dependence", &dependence)
      .def("outlines", &outlines)
      .def("explicit_terms", &list_terms);
}

}  // namespace pqpbo::bindings
