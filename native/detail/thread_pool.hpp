// Threads that are kept for a moment after their task. Starting one takes as long as a small task.
#pragma once

#include <chrono>
#include <functional>
#include <thread>

namespace pqpbo {

// Runs a task, which must not throw, on another thread. Throws if none is idle or can be started.
void run_beside(std::function<void()> task);

// Waits a little without sleeping, since to sleep and be woken takes longer than many tasks do.
template <class Ready>
void await_briefly(Ready ready) {
  const auto until = std::chrono::steady_clock::now() + std::chrono::microseconds(300);
  while (!ready() && std::chrono::steady_clock::now() < until) std::this_thread::yield();
}

}  // namespace pqpbo
