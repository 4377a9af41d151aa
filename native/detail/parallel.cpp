#include "detail/parallel.hpp"

#include <condition_variable>
#include <exception>
#include <memory>
#include <mutex>
#include <utility>

#include "detail/thread_pool.hpp"

namespace pqpbo {
namespace {

// One call of run_workers. A helper that comes too late may outlive that, and finds it closed.
class Team {
 public:
  explicit Team(const std::function<void(int)>& work) : work_(work) {}

  void help() {
    std::unique_lock lock(mutex_);
    if (closed_) return;
    const int worker = ++joined_;
    ++working_;
    lock.unlock();
    run(worker);
    lock.lock();
    if (--working_ == 0) finished_.notify_one();
  }

  void lead() {
    run(0);
    std::unique_lock lock(mutex_);
    closed_ = true;
    lock.unlock();
    await_briefly([&] { return working_ == 0; });
    lock.lock();
    finished_.wait(lock, [&] { return working_ == 0; });
    if (failure_) std::rethrow_exception(std::exchange(failure_, nullptr));
  }

 private:
  void run(int worker) {
    try {
      work_(worker);
    } catch (...) {
      const std::lock_guard lock(mutex_);
      if (!failure_) failure_ = std::current_exception();
    }
  }

  const std::function<void(int)>& work_;
  std::mutex mutex_;
  std::condition_variable finished_;
  std::atomic<int> working_{0};
  int joined_ = 0;
  bool closed_ = false;
  std::exception_ptr failure_;
};

}  // namespace

void run_workers(int workers, const std::function<void(int)>& work) {
  if (workers <= 0) return;
  if (workers == 1) return work(0);
  const auto team = std::make_shared<Team>(work);
  try {
    for (int helper = 1; helper < workers; ++helper) run_beside([team] { team->help(); });
  } catch (const std::exception&) {
    // Out of threads or memory: those that did start share the work.
  }
  team->lead();
}

}  // namespace pqpbo
