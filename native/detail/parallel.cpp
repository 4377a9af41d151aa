#include "detail/parallel.hpp"

#include <exception>
#include <mutex>

#include "detail/thread_pool.hpp"

namespace pqpbo {

void run_workers(int workers, const std::function<void(int)>& work) {
  if (workers <= 0) return;
  std::mutex mutex;
  std::exception_ptr failure;
  const auto guarded = [&](int worker) {
    try {
      work(worker);
    } catch (...) {
      const std::lock_guard lock(mutex);
      if (!failure) failure = std::current_exception();
    }
  };
  if (workers == 1) {
    guarded(0);
  } else if (ThreadPool* pool = ThreadPool::idle()) {
    pool->run(workers, guarded);
  } else {
    ThreadPool().run(workers, guarded);
  }
  if (failure) std::rethrow_exception(failure);
}

}  // namespace pqpbo
