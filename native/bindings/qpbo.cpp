#include <pybind11/numpy.h>

#include "bindings/arrays.hpp"
#include "bindings/interruptible.hpp"
#include "flow/allowance.hpp"
#include "presolve/presolve.hpp"

namespace pqpbo::bindings {
namespace {

namespace py = pybind11;
using Labels = Array<std::int8_t>;

template <class Cost>
py::tuple roof_dual(const py::array& terms, const py::array& segments, const qpbo::Options& options,
                    const py::object& progress) {
  const auto term_span = records<qpbo::Term<Cost>>(terms);
  const auto segment_span = records<qpbo::Segment>(segments);
  qpbo::RoofDual<Cost> dual;
  run_interruptibly(progress, [&](Monitor& monitor) {
    dual = presolve::roof_dual(term_span, segment_span, options, monitor);
  });
  return py::make_tuple(to_array(std::move(dual.labels)), to_number(dual.twice_lower_bound),
                        std::move(dual.residual));
}

py::tuple solve(const py::array& terms, const py::array& segments, int threads,
                const py::object& progress, std::size_t most_bytes, bool wide_indices) {
  const qpbo::Options options{
      .threads = threads, .wide_indices = wide_indices, .most_bytes = most_bytes};
  return with_number_type(terms.dtype()[py::str("e00")], [&](auto cost) {
    return roof_dual<decltype(cost)>(terms, segments, options, progress);
  });
}

Labels weak_labels(const qpbo::Residual& residual, const Labels& strong, int threads) {
  std::vector<std::int8_t> labels(strong.data(), strong.data() + strong.size());
  run_interruptibly(py::none(), [&](Monitor& monitor) {
    residual.add_weak_persistencies(labels.data(), threads, monitor);
  });
  return to_array(std::move(labels));
}

Labels improve(qpbo::Residual& residual, const Labels& weak, const Labels& start,
               std::uint64_t seed, int threads, const py::object& progress) {
  if (start.size() != weak.size()) throw py::value_error("each variable needs a starting label");
  std::vector<std::int8_t> labels(weak.data(), weak.data() + weak.size());
  run_interruptibly(progress, [&](Monitor& monitor) {
    residual.improve(labels.data(), start.data(), seed, threads, monitor);
  });
  return to_array(std::move(labels));
}

}  // namespace

void bind_qpbo(py::module_& module) {
  py::register_local_exception_translator([](std::exception_ptr thrown) {
    try {
      std::rethrow_exception(thrown);
    } catch (const flow::TooLarge& error) {
      py::set_error(PyExc_MemoryError, py::int_(error.bytes));
    }
  });
  py::class_<qpbo::Residual>(module, "QpboResidual")
      .def("weak_labels", &weak_labels)
      .def("improve", &improve);
  module.def("qpbo_solve", &solve, py::arg("terms"), py::arg("segments"), py::arg("threads"),
             py::arg("progress"), py::arg("most_bytes"), py::arg("wide_indices") = false);
}

}  // namespace pqpbo::bindings
