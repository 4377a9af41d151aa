#include "multicut/multicut.hpp"

#include <pybind11/stl.h>

#include "bindings/arrays.hpp"
#include "bindings/interruptible.hpp"

namespace pqpbo::bindings {

void bind_multicut(pybind11::module_& module) {
  using namespace pybind11::literals;
  module.def(
      "multicut",
      [](std::size_t nodes, const Array<std::int32_t>& edges, const Array<double>& costs, int mode,
         int threads, const pybind11::object& progress,
         const std::optional<std::pair<Array<std::int32_t>, std::int64_t>>& found) {
        const auto ends = records<std::int32_t>(edges);
        const auto values = records<double>(costs);
        std::optional<multicut::Start> start;
        if (found) start = {records<std::int32_t>(found->first), found->second};
        multicut::Solution solution;
        run_interruptibly(progress, [&](Monitor& monitor) {
          solution = multicut::solve(nodes, ends, values, static_cast<multicut::Mode>(mode),
                                     threads, monitor, start);
        });
        return pybind11::make_tuple(to_array(std::move(solution.labels)), solution.energy,
                                    solution.lower_bound);
      },
      "nodes"_a, "edges"_a, "costs"_a, "mode"_a, "threads"_a, "progress"_a,
      "start"_a = pybind11::none());
  module.def("multicut_plan", [](std::size_t nodes, const Array<std::int32_t>& edges,
                                 const Array<double>& costs, int mode, int threads) {
    const auto ends = records<std::int32_t>(edges);
    const auto values = records<double>(costs);
    Array<std::int64_t> whole(costs.size());
    std::int64_t* const out = whole.mutable_data();
    multicut::Plan plan;
    run_interruptibly(pybind11::none(), [&](Monitor& monitor) {
      plan = multicut::plan(nodes, ends, values, static_cast<multicut::Mode>(mode), threads,
                            monitor, out);
    });
    return pybind11::make_tuple(whole, plan.separations, plan.later_longest);
  });
}

}  // namespace pqpbo::bindings
