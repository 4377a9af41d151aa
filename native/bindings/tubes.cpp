// Learned costs for tubes, and what following an object from section to section needs.
#include <pybind11/stl.h>

#include "bindings/columns.hpp"
#include "bindings/interruptible.hpp"
#include "columns/costs/tubes/section.hpp"
#include "columns/costs/tubes/tube_costs.hpp"
#include "columns/image/resample.hpp"
#include "detail/parallel.hpp"

namespace pqpbo::bindings {
namespace {

namespace py = pybind11;
using namespace columns;

constexpr double kCoarseReach = 80;  // In voxels. Later rounds grow from there to any size.

// One row of an array [n, 4, 3].
struct Frame {
  Vec centre;
  Mat axes;
};

std::vector<Frame> frames_of(const Array<double>& rows) {
  require(rows.ndim() == 3 && rows.shape(1) == 4 && rows.shape(2) == 3, "frames are [n, 4, 3]");
  std::vector<Frame> frames(rows.shape(0));
  const double* at = rows.data();
  for (Frame& frame : frames) {
    for (Vec* row : {&frame.centre, &frame.axes[0], &frame.axes[1], &frame.axes[2]}) {
      *row = vec(at[0], at[1], at[2]), at += 3;
      require(norm(*row) < 1e12, "a frame is not finite");
    }
  }
  return frames;
}

// Returns [n, *shape]: the mixed image on a grid around each centre, whose steps are the axes.
Array<double> patches(const Channels& image, const Mix& mix, const Array<double>& rows, Index shape,
                      int threads) {
  require(std::ssize(mix) == image.count && std::ranges::min(shape) > 0 &&
              std::ranges::max(shape) < 1000,
          "the mix or the shape is out of range");
  const std::vector<Frame> frames = frames_of(rows);
  const auto size = static_cast<std::size_t>(shape[0]) * shape[1] * shape[2];
  const Vec middle = vec(shape[0] - 1, shape[1] - 1, shape[2] - 1) * 0.5;
  std::vector<double> values(frames.size() * size);
  run_interruptibly(py::none(), [&](Monitor& monitor) {
    parallel_for(frames.size(), threads, monitor, [&](std::size_t k) {
      const auto& [centre, axes] = frames[k];
      resample(image.image, mix, centre - axes * middle, axes, shape, &values[k * size]);
    });
  });
  return to_array(std::move(values)).reshape({-1, shape[0], shape[1], shape[2]});
}

// One round of the first surface in the plane of each cross-section, as in Seed::sections. A coarse
// one ignores their sizes. Returns the next cross-sections, and their confidences.
py::tuple look(const TubeCosts& costs, const Channels& image, const Array<double>& rows,
               const Array<double>& clicks, bool coarse, int threads) {
  require(costs.suits(image.count), "the costs do not suit the image");
  const std::vector<Frame> frames = frames_of(rows);
  require(clicks.size() == 3 * std::ssize(frames), "each cross-section needs a click");
  std::vector<double> next(12 * frames.size()), confidences(frames.size());
  run_interruptibly(py::none(), [&](Monitor& monitor) {
    using Worker = std::optional<NetworkWorker>;
    parallel_for_with<Worker>(frames.size(), threads, monitor, [&](std::size_t k, Worker& worker) {
      if (!worker) worker.emplace(costs.settings());
      const Vec ahead = unit(transposed(frames[k].axes)[0]);
      const Ellipsoid shape = section_of(frames[k].centre, frames[k].axes, {});
      const double reach = coarse ? kCoarseReach : 2 * kSight * shape.longest();
      Section section(image.image, costs.settings(), shape, ahead, reach);
      const Ellipsoid flat = section.flattened(shape);
      const double* click = clicks.data() + 3 * k;
      const Seed seed{{section.flattened(vec(click[0], click[1], click[2]))}, 0, -1, {}, {}};
      const Rivals none;
      const Job job{section.image(), seed, none, monitor};
      const Prediction outline = worker->predict(
          job, 0, coarse ? Fan::around(flat.centre, job.image.grid) : Fan::through(flat));
      const Ellipsoid better = section.raised(worker->refit(job, outline));
      Mat axes = better.axes();
      for (int row = 0; row < 3; ++row) axes[row][0] = ahead[row];
      double* out = &next[12 * k];
      for (const Vec& row : {better.centre, axes[0], axes[1], axes[2]})
        out = std::ranges::copy(row.v, out).out;
      confidences[k] = outline.confidence();
    });
  });
  return py::make_tuple(to_array(std::move(next)).reshape({-1, 4, 3}),
                        to_array(std::move(confidences)));
}

std::shared_ptr<TubeCosts> make_costs(const NetworkCosts& sections) {
  require(sections.settings().rays->flat(), "a tube's rays must be flat");
  return std::make_shared<TubeCosts>(sections.settings());
}

void set_sections(Seeds& seeds, const Array<double>& rows) {
  const std::vector<Frame> frames = frames_of(rows);
  auto frame = frames.begin();
  for (Seed& seed : seeds.items) {
    require(frames.end() - frame >= std::ssize(seed.line), "each station needs a cross-section");
    seed.sections.clear();
    for (std::size_t k = 0; k < seed.line.size(); ++k) seed.sections.push_back(frame++->axes);
    if (seed.line.size() == 1) seed.sections.clear();
  }
}

}  // namespace

void bind_tubes(py::module_& module) {
  py::class_<TubeCosts, CostModel, std::shared_ptr<TubeCosts>>(module, "TubeCosts")
      .def(py::init(&make_costs))
      .def("look", &look);
  module.def("set_sections", &set_sections);
  module.def("patches", &patches);
}

}  // namespace pqpbo::bindings
