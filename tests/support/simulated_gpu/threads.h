// Run the threads of a launch, one at a time. Those of a kernel with barriers are coroutines.
#include <setjmp.h>
#include <ucontext.h>

#include <cstdlib>

struct Dim3 { unsigned x, y, z; };
struct Kernel { void (*run_thread)(void**); bool waits; };  // as in prelude.h
extern "C" { Dim3 gridDim, blockDim, blockIdx, threadIdx; }

namespace threads {

constexpr unsigned MOST_IN_A_BLOCK = 1024;
constexpr size_t STACK_BYTES = 256 << 10;

enum State { READY, WAITING_FOR_WARP, WAITING_FOR_BLOCK, FINISHED };
struct Thread { jmp_buf resumption; State state; bool has_stack; };

static Thread block[MOST_IN_A_BLOCK];
static jmp_buf scheduler;
static const Kernel* kernel;
static void** arguments;

// _setjmp, since swapcontext makes a system call at every switch.
static void suspend(State state) {
  block[threadIdx.x].state = state;
  if (!_setjmp(block[threadIdx.x].resumption)) _longjmp(scheduler, 1);
}

static void run_every_launch() {
  for (;;) kernel->run_thread(arguments), suspend(FINISHED);
}

static void resume(Thread& thread) {
  if (_setjmp(scheduler)) return;
  if (thread.has_stack) _longjmp(thread.resumption, 1);
  static ucontext_t start;
  getcontext(&start);
  start.uc_stack.ss_sp = malloc(STACK_BYTES), start.uc_stack.ss_size = STACK_BYTES;
  makecontext(&start, run_every_launch, 0);
  thread.has_stack = true;
  setcontext(&start);
}

static bool release(State waiting) {
  bool any = false;
  for (unsigned k = 0; k < blockDim.x; ++k)
    if (block[k].state == waiting) block[k].state = READY, any = true;
  return any;
}

static unsigned nth(unsigned k, unsigned count, bool backwards) {
  return backwards ? count - 1 - k : k;
}

static void run_block(bool backwards) {
  for (unsigned k = 0; k < blockDim.x; ++k) block[k].state = READY;
  do {
    for (unsigned k = 0; k < blockDim.x; ++k) {
      threadIdx.x = nth(k, blockDim.x, backwards);
      if (!kernel->waits) kernel->run_thread(arguments);
      else if (block[threadIdx.x].state == READY) resume(block[threadIdx.x]);
    }
  } while (release(WAITING_FOR_WARP) || release(WAITING_FOR_BLOCK));
}

static void run_grid(const Kernel* launched, void** given, unsigned blocks, unsigned size,
                     bool backwards) {
  kernel = launched, arguments = given, gridDim = {blocks, 1, 1}, blockDim = {size, 1, 1};
  for (unsigned k = 0; k < blocks; ++k) blockIdx.x = nth(k, blocks, backwards), run_block(backwards);
}

}  // namespace threads

extern "C" void wait_for_warp() { threads::suspend(threads::WAITING_FOR_WARP); }
extern "C" void wait_for_block() { threads::suspend(threads::WAITING_FOR_BLOCK); }
