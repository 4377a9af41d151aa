#include "detail/thread_pool.hpp"

#include <chrono>
#include <utility>

namespace pqpbo {
namespace {

// Waiting awake for longer spares more wake-ups, and wastes more of a busy machine.
constexpr std::chrono::microseconds kAwake{300};

thread_local ThreadPool* current = nullptr;

template <class Ready>
std::unique_lock<std::mutex> await(std::mutex& mutex, std::condition_variable& signal,
                                   Ready ready) {
  const auto until = std::chrono::steady_clock::now() + kAwake;
  while (!ready() && std::chrono::steady_clock::now() < until) std::this_thread::yield();
  std::unique_lock lock(mutex);
  signal.wait(lock, ready);
  return lock;
}

}  // namespace

ThreadPool::ThreadPool() : outer_(std::exchange(current, this)) {}

ThreadPool::~ThreadPool() {
  current = outer_;
  {
    const std::lock_guard lock(mutex_);
    closing_ = true;
  }
  called_.notify_all();
  for (std::thread& thread : threads_) thread.join();
}

ThreadPool* ThreadPool::idle() { return current && !current->work_ ? current : nullptr; }

void ThreadPool::serve() {
  {
    std::unique_lock lock(mutex_);
    ++started_;
    finished_.notify_one();
    called_.wait(lock, [&] { return wanted_ > 0 || closing_; });
  }
  for (;;) {
    auto lock = await(mutex_, called_, [&] { return wanted_ > 0 || closing_; });
    if (closing_) return;
    --wanted_;
    ++working_;
    const int worker = next_++;
    lock.unlock();
    (*work_)(worker);
    lock.lock();
    if (--working_ == 0) finished_.notify_one();
  }
}

void ThreadPool::start_threads(int count) {
  if (std::ssize(threads_) >= count) return;
  try {
    while (std::ssize(threads_) < count) threads_.emplace_back([this] { serve(); });
  } catch (const std::exception&) {
    // Out of threads or memory: those that did start share the work.
  }
  // A new thread may queue behind this one for milliseconds. One that wakes gets an idle core.
  std::unique_lock lock(mutex_);
  finished_.wait(lock, [&] { return started_ == threads_.size(); });
}

void ThreadPool::run(int workers, const std::function<void(int)>& work) {
  start_threads(workers - 1);
  {
    const std::lock_guard lock(mutex_);
    work_ = &work;
    next_ = 1;
    wanted_ = workers - 1;
  }
  called_.notify_all();
  work(0);
  {
    const std::lock_guard lock(mutex_);
    wanted_ = 0;
  }
  const auto lock = await(mutex_, finished_, [&] { return working_ == 0; });
  work_ = nullptr;
}

}  // namespace pqpbo
