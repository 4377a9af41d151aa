// What the column engine is given: images, rays, settings and seeds.
#include <pybind11/stl.h>

#include <string>

#include "bindings/arrays.hpp"
#include "bindings/columns.hpp"

namespace pqpbo::bindings {
namespace {

namespace py = pybind11;
using namespace columns;

// Keeps a Python object alive for as long as any thread needs it.
template <class Object>
std::shared_ptr<Object> held(Object object) {
  return {new Object(std::move(object)), [](Object* owned) {
            const py::gil_scoped_acquire gil;
            delete owned;
          }};
}

Type type_of(const py::dtype& dtype) {
  const py::dtype known[] = {py::dtype::of<std::uint8_t>(),  py::dtype::of<std::int8_t>(),
                             py::dtype::of<std::uint16_t>(), py::dtype::of<std::int16_t>(),
                             py::dtype::of<std::uint32_t>(), py::dtype::of<std::int32_t>(),
                             py::dtype::of<std::uint64_t>(), py::dtype::of<std::int64_t>(),
                             py::dtype::of<float>(),         py::dtype::of<double>()};
  for (std::size_t k = 0; k < std::size(known); ++k) {
    if (dtype.equal(known[k])) return static_cast<Type>(k);
  }
  throw py::type_error("the image's type cannot be read natively");
}

View view_of(const py::array& array, const Region& region, int channels) {
  require(array.ndim() == 4 && array.shape(3) == channels, "the image has the wrong channels");
  View view{static_cast<const std::byte*>(array.data()),
            region.low,
            {},
            type_of(array.dtype()),
            held(array)};
  for (int axis = 0; axis < 4; ++axis) {
    require(axis == 3 || array.shape(axis) == region.extent(axis), "the image has the wrong shape");
    view.strides[axis] = array.strides(axis);
  }
  return view;
}

// `source` is an array with axes z, y, x and channels, or a function from two corners to one.
Channels make_image(Index shape, std::array<double, 3> spacing, int channels, py::object source) {
  for (int axis = 0; axis < 3; ++axis) {
    require(shape[axis] > 0 && spacing[axis] > 0, "shape and spacing must be positive");
  }
  const Grid grid{shape, {spacing}};
  if (py::isinstance<py::array>(source)) {
    const View whole = view_of(source, {{}, shape}, channels);
    return {{grid, [whole](const Region&) { return whole; }}, channels};
  }
  const auto read = [channels, function = held(std::move(source))](const Region& region) {
    const py::gil_scoped_acquire gil;
    return view_of((*function)(region.low, region.high), region, channels);
  };
  return {{grid, read}, channels};
}

Vec point_at(const Array<double>& points, py::ssize_t row) {
  const Vec point = vec(points.at(row, 0), points.at(row, 1), points.at(row, 2));
  require(norm(point) < 1e12, "a point is not finite");
  return point;
}

std::shared_ptr<Rays> make_sphere(const Array<double>& directions, std::vector<Face> faces) {
  std::vector<Vec> units;
  for (py::ssize_t row = 0; row < directions.shape(0); ++row) {
    units.push_back(point_at(directions, row));
  }
  return std::make_shared<Rays>(std::move(units), std::move(faces));
}

SceneSettings make_settings(int surfaces, SharedRays rays, int steps, double max_radius,
                            double smoothness, int max_jump, double min_wall, double max_wall,
                            double gap, bool exclusion) {
  require(surfaces >= 1 && surfaces <= 2 && steps >= 4 && steps <= 10'000,
          "the surfaces or steps are out of range");
  return {surfaces, rays,     steps,    max_radius, smoothness,
          max_jump, min_wall, max_wall, gap,        exclusion};
}

Seeds make_seeds(const Array<std::int64_t>& lengths, const Array<double>& points,
                 const Array<double>& radii) {
  Seeds seeds{std::vector<Seed>(lengths.size())};
  py::ssize_t row = 0;
  for (py::ssize_t index = 0; index < lengths.size(); ++index) {
    Seed& seed = seeds.items[index];
    for (auto left = lengths.at(index); left > 0; --left)
      seed.line.push_back(point_at(points, row++));
    seed.radius = radii.at(index);
  }
  return seeds;
}

void set_mask(Seeds& seeds, std::size_t index, Index low, const Array<std::uint8_t>& voxels) {
  require(voxels.ndim() == 3, "a mask has three axes");
  Mask mask{{low, low}, {voxels.data(), voxels.data() + voxels.size()}};
  for (int axis = 0; axis < 3; ++axis)
    mask.region.high[axis] += static_cast<int>(voxels.shape(axis));
  seeds.items.at(index).mask = std::make_shared<const Mask>(std::move(mask));
}

}  // namespace

SeedEdits edits_of(const Ids& ids, const Seeds& seeds) {
  if (ids.size() != std::ssize(seeds.items)) throw py::value_error("each seed needs an id");
  SeedEdits edits;
  const std::int32_t* id = ids.data();
  for (const Seed& seed : seeds.items) {
    const bool gone = seed.line.empty() && !seed.mask;
    edits.emplace_hint(edits.end(), *id++, gone ? std::nullopt : std::optional(seed));
  }
  return edits;
}

void bind_column_inputs(py::module_& module) {
  py::class_<Channels>(module, "Image").def(py::init(&make_image));

  py::class_<Rays, std::shared_ptr<Rays>>(module, "Rays")
      .def(py::init<int>())
      .def(py::init(&make_sphere))
      .def_property_readonly("faces", &Rays::faces);

  py::class_<SceneSettings>(module, "SceneSettings")
      .def(py::init(&make_settings), py::arg("surfaces"), py::arg("rays").none(false),
           py::arg("steps"), py::arg("max_radius"), py::arg("smoothness"), py::arg("max_jump"),
           py::arg("min_wall"), py::arg("max_wall"), py::arg("gap"), py::arg("exclusion"));

  py::class_<CostModel, std::shared_ptr<CostModel>>(module, "CostModel");

  py::class_<Seeds>(module, "Seeds")
      .def(py::init(&make_seeds))
      .def("set_mask", &set_mask)
      .def("set_found_axes",
           [](Seeds& seeds, std::size_t index, const Array<double>& axes) {
             require(axes.size() == 9, "an ellipsoid has three axes");
             const Mat rows = matrix(point_at(axes, 0), point_at(axes, 1), point_at(axes, 2));
             require(determinant(rows) > 1e-3 && determinant(rows) < 1e15, "the axes span nothing");
             seeds.items.at(index).found_axes = rows;
           })
      .def("set_smoothness", [](Seeds& seeds, std::size_t index,
                                double value) { seeds.items.at(index).smoothness = value; })
      .def("set_rank",
           [](Seeds& seeds, std::size_t index, int rank) { seeds.items.at(index).rank = rank; })
      .def(
          "add_mark",
          [](Seeds& seeds, std::size_t index, int kind, const Array<double>& point, bool inner) {
            seeds.items.at(index).marks.push_back(
                {static_cast<Mark::Kind>(kind), point_at(point, 0), inner});
          },
          py::arg("index"), py::arg("kind"), py::arg("point"), py::arg("inner") = false);
}

}  // namespace pqpbo::bindings
