// The network's trainer.
#include <pybind11/stl.h>

#include "bindings/columns.hpp"
#include "learning/trainer.hpp"

namespace pqpbo::bindings {
namespace {

namespace py = pybind11;
using namespace learning;
using AnyFloats = py::array_t<float, py::array::c_style | py::array::forcecast>;

template <class Numbers>
auto values_of(const Numbers& array) {
  return std::vector(array.data(), array.data() + array.size());
}

Lesson make_lesson(const Array<std::int16_t>& features, const AnyFloats& target,
                   const AnyFloats& shares, float power, float outline_weight, float object,
                   float object_weight) {
  return {values_of(features), values_of(target), values_of(shares), power, outline_weight, object,
          object_weight};
}

std::unique_ptr<Trainer> make_trainer(const NamedArrays& named, float memory, float decay,
                                      float judge_rate, float verdict_rate) {
  return std::make_unique<Trainer>(matrices_of(named),
                                   Regime{memory, decay, judge_rate, verdict_rate});
}

// Each array is flat.
py::dict arrays(const Trainer& trainer) {
  py::dict named;
  for (auto& [name, matrix] : trainer.weights().rounded())
    named[name.c_str()] = to_array(std::move(matrix.values));
  return named;
}

py::dict gradient(Trainer& trainer, const std::shared_ptr<Lesson>& lesson) {
  const Floats& all = trainer.gradient({lesson}, 1, Monitor());
  py::dict named;
  for (const Parameter& each : trainer.weights().parameters)
    named[each.name.c_str()] = to_array(trainer.weights().unpadded(each, all));
  return named;
}

// It cannot be cancelled, so give it a few batches at a time.
void train(Trainer& trainer, const std::vector<Batch>& batches, const std::vector<float>& rates,
           int threads) {
  require(batches.size() == rates.size(), "each batch needs a rate");
  const py::gil_scoped_release release;
  for (std::size_t k = 0; k < batches.size(); ++k)
    trainer.step(batches[k], rates[k], threads, Monitor());
}

}  // namespace

void bind_learning(py::module_& module) {
  py::class_<Lesson, std::shared_ptr<Lesson>>(module, "Lesson").def(py::init(&make_lesson));
  py::class_<Trainer>(module, "Trainer")
      .def(py::init(&make_trainer), py::arg("arrays"), py::arg("memory"), py::arg("decay"),
           py::arg("judge_rate"), py::arg("verdict_rate"))
      .def("arrays", &arrays)
      .def("gradient", &gradient)
      .def("train", &train);
}

}  // namespace pqpbo::bindings
