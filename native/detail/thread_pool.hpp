// Threads that are kept between parallel loops. Starting one takes as long as a small loop does.
#pragma once

#include <atomic>
#include <condition_variable>
#include <functional>
#include <mutex>
#include <thread>
#include <vector>

namespace pqpbo {

// While a pool exists, run_workers on the thread that made it uses the pool's threads.
class ThreadPool {
 public:
  ThreadPool();
  ~ThreadPool();
  ThreadPool(const ThreadPool&) = delete;
  ThreadPool& operator=(const ThreadPool&) = delete;

  // This thread's pool, unless it has none or that is at work.
  static ThreadPool* idle();

  // Calls work(0) here, and work(k) for k below `workers` on each thread that is in time to help.
  // `work` must not throw.
  void run(int workers, const std::function<void(int)>& work);

 private:
  void start_threads(int count);
  void serve();

  ThreadPool* const outer_;
  std::vector<std::thread> threads_;
  std::mutex mutex_;
  std::condition_variable called_, finished_;
  const std::function<void(int)>* work_ = nullptr;
  std::size_t started_ = 0;
  int next_ = 0;
  // Written under the mutex, and read without it by threads that wait briefly before they sleep.
  std::atomic<int> wanted_{0}, working_{0};
  std::atomic<bool> closing_{false};
};

}  // namespace pqpbo
