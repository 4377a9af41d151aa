#include <pybind11/pybind11.h>

#include <algorithm>

#include "detail/simd.hpp"

namespace pqpbo::bindings {
void bind_columns(pybind11::module_& module);
void bind_finding(pybind11::module_& module);
void bind_flow(pybind11::module_& module);
void bind_learning(pybind11::module_& module);
void bind_measuring(pybind11::module_& module);
void bind_multicut(pybind11::module_& module);
void bind_qpbo(pybind11::module_& module);
}  // namespace pqpbo::bindings

PYBIND11_MODULE(_native, module) {
  module.doc() = "The native engines of napari-pqpbo. Private: call them through the package.";
  module.attr("COMPILER") = PQPBO_COMPILER;
  module.def("instruction_set", &pqpbo::instruction_set_name);
  // 0 for SSE2 or NEON, 1 for AVX2, and 2 for AVX-512.
  module.def("limit_instruction_set", [](int widest) {
    pqpbo::limit_instruction_set(static_cast<pqpbo::InstructionSet>(std::clamp(widest, 0, 2)));
  });
  pqpbo::bindings::bind_columns(module);
  pqpbo::bindings::bind_finding(module);
  pqpbo::bindings::bind_flow(module);
  pqpbo::bindings::bind_learning(module);
  pqpbo::bindings::bind_measuring(module);
  pqpbo::bindings::bind_multicut(module);
  pqpbo::bindings::bind_qpbo(module);
}
