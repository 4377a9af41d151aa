// Runs native work without the GIL, while the calling thread stays open to Ctrl+C and progress.
#pragma once

#include <pybind11/pybind11.h>

#include <chrono>
#include <functional>
#include <future>
#include <memory>

#include "detail/monitor.hpp"
#include "detail/thread_pool.hpp"

namespace pqpbo::bindings {

// Calls work(monitor) on another thread. Until it ends, calls progress(fraction) on this thread
// every 20 ms, unless it is None. An exception from `progress` or from a signal handler cancels
// the work, and is rethrown once the work has stopped. Needs the GIL.
inline void run_interruptibly(const pybind11::object& progress,
                              const std::function<void(Monitor&)>& work) {
  namespace py = pybind11;
  Monitor monitor;
  const auto task = std::make_shared<std::packaged_task<void()>>([&] { work(monitor); });
  std::future<void> done = task->get_future();
  run_beside([task] { (*task)(); });
  const auto finished = [&] {
    const py::gil_scoped_release released;
    return done.wait_for(std::chrono::milliseconds(20)) == std::future_status::ready;
  };
  try {
    while (!finished()) {
      if (PyErr_CheckSignals() != 0) throw py::error_already_set();
      if (!progress.is_none()) progress(monitor.fraction());
    }
  } catch (const std::exception&) {
    monitor.cancel();
    while (!finished()) {
    }
    throw;
  }
  done.get();
}

}  // namespace pqpbo::bindings
