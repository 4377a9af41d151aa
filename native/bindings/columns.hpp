// What the parts of the column engine's bindings share.
#pragma once

#include <pybind11/pybind11.h>

#include <map>
#include <string>

#include "bindings/arrays.hpp"
#include "columns/costs/network/layers.hpp"
#include "columns/fit/shape_fitter.hpp"

namespace pqpbo::bindings {

using Ids = Array<std::int32_t>;
using SharedRays = std::shared_ptr<columns::Rays>;

inline void require(bool holds, const char* otherwise) {
  if (!holds) throw pybind11::value_error(otherwise);
}

struct Channels {
  columns::Image image;
  int count;
};

// A seed with neither a line nor a mask stands for the removal of an object.
struct Seeds {
  std::vector<columns::Seed> items;
};

columns::SeedEdits edits_of(const Ids& ids, const Seeds& seeds);

// A network's arrays, by name.
using NamedArrays = std::map<std::string, Array<std::int16_t>>;
std::map<std::string, columns::Matrix> matrices_of(const NamedArrays& arrays);

void bind_column_inputs(pybind11::module_& module);
void bind_classic(pybind11::module_& module);
void bind_network(pybind11::module_& module);
void bind_tubes(pybind11::module_& module);

}  // namespace pqpbo::bindings
