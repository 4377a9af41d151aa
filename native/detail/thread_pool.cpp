#include "detail/thread_pool.hpp"

#include <atomic>
#include <condition_variable>
#include <deque>
#include <mutex>

#ifndef _WIN32
#include <pthread.h>
#endif

namespace pqpbo {
namespace {

constexpr std::chrono::milliseconds kKept{500};  // An idle thread then ends.

class Pool {
 public:
  void add(std::function<void()> task) {
    std::unique_lock lock(mutex_);
    while (idle_ <= tasks_.size()) {
      // A new thread may queue behind this one for milliseconds. One that wakes gets an idle core.
      bool started = false;
      std::thread([this, &started] { serve(started); }).detach();
      started_.wait(lock, [&] { return started; });
    }
    tasks_.push_back(std::move(task));
    waiting_ = tasks_.size();
    const bool wake = tasks_.size() > awake_;
    lock.unlock();
    if (wake) called_.notify_one();
  }

 private:
  void serve(bool& started) {
    std::unique_lock lock(mutex_);
    started = true, ++idle_;
    started_.notify_all();
    while (called_.wait_for(lock, kKept, [&] { return !tasks_.empty(); })) {
      std::function<void()> task = std::move(tasks_.front());
      tasks_.pop_front();
      waiting_ = tasks_.size(), --idle_;
      lock.unlock();
      task();
      task = nullptr;
      lock.lock();
      ++idle_, ++awake_;
      lock.unlock();
      await_briefly([&] { return waiting_ > 0; });
      lock.lock();
      --awake_;
    }
    --idle_;
  }

  std::mutex mutex_;
  std::condition_variable called_, started_;
  std::deque<std::function<void()>> tasks_;
  std::size_t idle_ = 0, awake_ = 0;     // Threads with no task, and those of them not yet asleep.
  std::atomic<std::size_t> waiting_{0};  // The number of tasks, for threads without the mutex.
};

// It is never destroyed, since its threads may outlive main. A forked process has none of them.
Pool& pool() {
  static Pool* current = [] {
#ifndef _WIN32
    pthread_atfork(nullptr, nullptr, [] { current = new Pool; });
#endif
    return new Pool;
  }();
  return *current;
}

}  // namespace

void run_beside(std::function<void()> task) { pool().add(std::move(task)); }

}  // namespace pqpbo
