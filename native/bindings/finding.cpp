// The loops of a search that NumPy has no quick form for.
#include "bindings/arrays.hpp"
#include "finding/blobs.hpp"
#include "finding/ellipsoids.hpp"

namespace pqpbo::bindings {
namespace {

namespace py = pybind11;
using namespace finding;

template <class Work>
auto without_gil(Work work) {
  const py::gil_scoped_release released;
  return work();
}

// An image of two axes is one slice.
Grey grey_of(const Array<float>& image) {
  const py::ssize_t axes = image.ndim();
  if (axes < 2 || axes > 3 || image.size() == 0) throw py::value_error("an image has 2 or 3 axes");
  return {image.data(),
          {axes == 3 ? image.shape(0) : 1, image.shape(axes - 2), image.shape(axes - 1)}};
}

template <class Filter>
Array<float> filtered(const Array<float>& image, Filter filter) {
  const Grey grey = grey_of(image);
  Array<float> out(std::vector(image.shape(), image.shape() + image.ndim()));
  without_gil([&, values = out.mutable_data()] { filter(grey, values); });
  return out;
}

Array<float> blurred(const Array<float>& image, int axis, float share) {
  if (axis < 0 || axis >= image.ndim()) throw py::value_error("the image has no such axis");
  axis += 3 - static_cast<int>(image.ndim());
  return filtered(image, [=](const Grey& grey, float* out) { blur(grey, axis, share, out); });
}

// Returns their flat indices, and their heights.
py::tuple peaks_of(const Array<float>& image, float sign, float faintest) {
  std::vector<std::ptrdiff_t> indices;
  std::vector<double> heights;
  without_gil([&, grey = grey_of(image)] {
    for (const Peak& peak : peaks(grey, sign, faintest))
      indices.push_back(peak.index), heights.push_back(peak.height);
  });
  return py::make_tuple(to_array(std::move(indices)), to_array(std::move(heights)));
}

// Views an array whose rows are each a Row's doubles.
template <class Row>
std::span<const Row> rows_of(const Array<double>& array) {
  if (array.ndim() < 2 || array.nbytes() != array.shape(0) * py::ssize_t{sizeof(Row)})
    throw py::value_error("the rows have the wrong length");
  return {reinterpret_cast<const Row*>(array.data()), static_cast<std::size_t>(array.shape(0))};
}

py::array pairs_holding(const Array<double>& shapes, const Array<double>& points) {
  const auto work = [a = rows_of<Shape>(shapes), b = rows_of<Vec>(points)] {
    return holding(a, b);
  };
  return to_array(without_gil(work));
}

py::tuple pairs_overlapping(const Array<double>& shapes, const Array<double>& probes) {
  const auto work = [a = rows_of<Shape>(shapes), b = rows_of<Vec>(probes)] {
    return overlaps(a, b);
  };
  Overlaps found = without_gil(work);
  return py::make_tuple(to_array(std::move(found.pairs)), to_array(std::move(found.shares)));
}

}  // namespace

void bind_finding(py::module_& module) {
  module.def("blurred", &blurred);
  module.def("without_specks",
             [](const Array<float>& image) { return filtered(image, remove_specks); });
  module.def("peaks", &peaks_of);
  module.def("holding", &pairs_holding);
  module.def("overlaps", &pairs_overlapping);
}

}  // namespace pqpbo::bindings
