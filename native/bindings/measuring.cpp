#include <pybind11/stl.h>

#include "bindings/arrays.hpp"
#include "measuring/intensities.hpp"
#include "measuring/shapes.hpp"

namespace pqpbo::bindings {
namespace {

namespace py = pybind11;
using namespace measuring;

Labels labels_in(const Array<std::int32_t>& array) {
  if (array.ndim() != 3 || *std::max_element(array.shape(), array.shape() + 3) >= 1 << 30) {
    throw py::value_error("labels need three axes, each shorter than 2**30");
  }
  return {array.data(), {array.shape(0), array.shape(1), array.shape(2)}};
}

// Records as bytes, for NumPy to view with a dtype of the same layout.
template <class Make>
py::bytes made_without_gil(Make&& make) {
  const auto made = [&] {
    const py::gil_scoped_release released;
    return make();
  }();
  return {reinterpret_cast<const char*>(made.data()), made.size() * sizeof(made[0])};
}

template <class Value>
py::bytes intensities(const Array<std::int32_t>& array, const Array<std::int32_t>& ids,
                      const Array<Value>& channels) {
  const Labels labels = labels_in(array);
  if (channels.ndim() != 4 || !std::equal(array.shape(), array.shape() + 3, channels.shape() + 1)) {
    throw py::value_error("each channel needs the shape of the labels");
  }
  const auto wanted = records<std::int32_t>(ids);
  const Index count = channels.shape(0), voxels = array.size();
  const Value* const values = channels.data();
  return made_without_gil([&] {
    std::vector<Intensity> found;
    for (const auto& runs : runs_of(labels, wanted)) {
      for (Index channel = 0; channel < count; ++channel) {
        found.push_back(intensity_of(values + channel * voxels, labels.shape, runs));
      }
    }
    return found;
  });
}

}  // namespace

void bind_measuring(py::module_& module) {
  module.attr("DIRECTIONS") = kDirections;
  module.def("label_boxes", [](const Array<std::int32_t>& array) {
    const Labels labels = labels_in(array);
    return made_without_gil([&] { return label_boxes(labels); });
  });
  module.def("label_shapes", [](const Array<std::int32_t>& array, const Array<std::int32_t>& ids) {
    const Labels labels = labels_in(array);
    const auto wanted = records<std::int32_t>(ids);
    return made_without_gil([&] {
      std::vector<Shape> shapes;
      for (const auto& runs : runs_of(labels, wanted)) {
        shapes.push_back(shape_of(labels, wanted[shapes.size()], runs));
      }
      return shapes;
    });
  });
  module.def("label_intensities", intensities<std::uint16_t>);
  module.def("label_intensities", intensities<float>);
  module.def("label_intensities", intensities<double>);
}

}  // namespace pqpbo::bindings
