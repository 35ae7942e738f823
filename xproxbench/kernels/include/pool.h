// The threads that CPU kernels share.
//
// OpenMP does not serve here: its wait policy can be set only for the whole process, its
// barrier waits for a thread that the system has not scheduled, and libgomp hangs after a fork.
// Here the caller starts work at once and takes over whatever the helpers have not claimed.
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <time.h>

#include "launch.h"

namespace {

constexpr int MOST_THREADS = 64;
constexpr Index CLAIMS_PER_SHARE = 16;
// Long enough to bridge the Python of a stopping test.
constexpr long long SPIN_NANOSECONDS = 300000;
// A spin that overruns by this much gave its core to another program.
constexpr long long SLICE_NANOSECONDS = 1000000, LONGEST_REST_NANOSECONDS = 128000000;

// Each thread starts on the same rows at every call, which are then still in its cache.
struct alignas(64) Share { Index next, end; };

struct Pool {
  pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
  pthread_cond_t posted = PTHREAD_COND_INITIALIZER, finished = PTHREAD_COND_INITIALIZER;
  Index helpers = 0, job = 0, busy = 0, threads = 0, claim = 0;
  bool open = false, owned = false;
  Task task = nullptr;
  const void* context = nullptr;
  Share shares[MOST_THREADS] = {};
} pool;

// Subnormal numbers are a hundred times slower on x86, and CuPy flushes them too.
struct FlushSubnormals {
#ifdef __SSE2__
  const unsigned saved = __builtin_ia32_stmxcsr();
  FlushSubnormals() { __builtin_ia32_ldmxcsr(saved | 0x8040); }
  ~FlushSubnormals() { __builtin_ia32_ldmxcsr(saved); }
#endif
};

Index peek(const Index& value) { return __atomic_load_n(&value, __ATOMIC_ACQUIRE); }
Index add(Index& value, Index step) { return __atomic_fetch_add(&value, step, __ATOMIC_ACQ_REL); }

long long now() {
  timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return time.tv_sec * 1000000000LL + time.tv_nsec;
}

void work(Index rank) {
  for (Index k = 0; k < pool.threads; ++k) {
    Share& share = pool.shares[(rank + k) % pool.threads];
    for (Index first; (first = add(share.next, pool.claim)) < share.end;) {
      const Index last = first + pool.claim;
      pool.task(pool.context, first, last < share.end ? last : share.end);
    }
  }
}

// On a shared core a helper misses short tasks, and its spinning costs the caller its own turns.
// So it stays away, and for longer each time that it comes back to the same crowd.
struct Rests {
  long long length = SLICE_NANOSECONDS, ended = 0;

  void take() {
    if (now() - ended > 8 * SLICE_NANOSECONDS) {
      length = SLICE_NANOSECONDS;
    } else if (length < LONGEST_REST_NANOSECONDS) {
      length *= 2;
    }
    const timespec time = {0, static_cast<long>(length)};
    nanosleep(&time, nullptr);
    ended = now();
  }
};

void* help(void* argument) {
  const Index rank = reinterpret_cast<Index>(argument);
  [[maybe_unused]] const FlushSubnormals flush;
  Rests rests;
  long long worked = 0;  // tasks that last a whole slice gain from a shared core too
  for (Index seen = 0;;) {
    const long long deadline = now() + SPIN_NANOSECONDS;
    while (peek(pool.job) == seen && now() < deadline) sched_yield();
    if (now() > deadline + SLICE_NANOSECONDS && worked < SLICE_NANOSECONDS) rests.take();
    pthread_mutex_lock(&pool.lock);
    while (pool.job == seen) pthread_cond_wait(&pool.posted, &pool.lock);
    seen = pool.job;
    const bool joins = pool.open && rank < pool.threads;
    if (joins) add(pool.busy, 1);
    pthread_mutex_unlock(&pool.lock);
    if (!joins) continue;
    const long long began = now();
    work(rank);
    worked = now() - began;
    pthread_mutex_lock(&pool.lock);
    if (add(pool.busy, -1) == 1) pthread_cond_signal(&pool.finished);
    pthread_mutex_unlock(&pool.lock);
  }
}

void start_helpers(Index wanted) {
  sigset_t all, saved;  // signals are for Python's threads
  sigfillset(&all);
  pthread_sigmask(SIG_SETMASK, &all, &saved);
  for (pthread_t thread; pool.helpers < wanted; ++pool.helpers) {
    if (pthread_create(&thread, nullptr, help, reinterpret_cast<void*>(pool.helpers + 1))) break;
    pthread_detach(thread);
  }
  pthread_sigmask(SIG_SETMASK, &saved, nullptr);
}

// A forked child inherits the locks but not the threads.
[[maybe_unused]] const int fork_handler = pthread_atfork(nullptr, nullptr, [] { pool = Pool(); });

// Start the helpers on a task. If they cannot be had, do it all now and return false.
bool post(Task task, const void* context, Index count, Index threads) {
  // While another Python thread has the helpers, this one works alone.
  if (threads < 2 || __atomic_exchange_n(&pool.owned, true, __ATOMIC_ACQUIRE)) {
    [[maybe_unused]] const FlushSubnormals flush;
    task(context, 0, count);
    return false;
  }
  if (pool.helpers < threads - 1) start_helpers(threads - 1);

  pthread_mutex_lock(&pool.lock);
  pool.task = task, pool.context = context, pool.threads = threads, pool.open = true;
  pool.claim = 1 + count / (threads * CLAIMS_PER_SHARE);
  for (Index k = 0; k < threads; ++k) {
    pool.shares[k] = {count * k / threads, count * (k + 1) / threads};
  }
  add(pool.job, 1);
  pthread_mutex_unlock(&pool.lock);
  pthread_cond_broadcast(&pool.posted);
  return true;
}

// Take what is left of the posted task, and wait for the rest.
void join() {
  [[maybe_unused]] const FlushSubnormals flush;
  work(0);
  const long long deadline = now() + SPIN_NANOSECONDS;
  while (peek(pool.busy) && now() < deadline) {}
  pthread_mutex_lock(&pool.lock);
  pool.open = false;
  while (pool.busy) pthread_cond_wait(&pool.finished, &pool.lock);
  pthread_mutex_unlock(&pool.lock);
  __atomic_store_n(&pool.owned, false, __ATOMIC_RELEASE);
}

}  // namespace

extern "C" void parallel_for(Task task, const void* context, Index count, Index threads) {
  if (post(task, context, count, threads)) join();
}
