// Repeat the launches of one traced iteration, with no Python between them.
//
// A launch's arguments are words: addresses and doubles alike. Those that change are copied into it
// from a table of slots. The layouts are those that replay.py packs.
#include "wavefront.h"

namespace {

struct Patch { Index word, slot, offset; };
struct Carry { Index from, to; };

struct Step {
  Queued* kernel;  // null for a step that Python takes; a negative reach keeps it out of wavefronts
  const Patch* patches;
  Index patch_count, first_total, totals;
};

struct Program {
  const Step* steps;
  const Carry* carries;
  Index step_count, carry_count, given_count;
  Index* slots;  // they start with the given values
};

void launch(const Step& step, Index* slots, Queue& queue) {
  const Queued& kernel = *step.kernel;
  for (const Patch* patch = step.patches; patch < step.patches + step.patch_count; ++patch) {
    const Index word = slots[patch->slot] + patch->offset;
    __builtin_memcpy(reinterpret_cast<Index*>(step.kernel) + patch->word, &word, sizeof word);
  }
  if (kernel.reach < 0) {
    queue.finish();
    parallel_for(kernel.tiles, &kernel.launch, kernel.launch.tiles(), kernel.launch.threads);
  } else {
    queue.add(kernel);
  }
  if (step.totals) {
    queue.finish();
    kernel.launch.add_up_tiles(step.totals, slots + step.first_total);
  }
}

}  // namespace

// A place counts steps, and one more before each iteration. Run those from `place` up to `end`, or up
// to one that is Python's, and return the place that was reached. `given` has a row for each iteration.
extern "C" Index replay(const Program* program, const Index* given, Index place, Index end) {
  const Program p = *program;
  Queue queue;
  for (queue.clear(); place < end; ++place) {
    const Index iteration = place / (p.step_count + 1), step = place % (p.step_count + 1) - 1;
    if (step < 0) {
      for (Index k = 0; iteration && k < p.carry_count; ++k) p.slots[p.carries[k].to] = p.slots[p.carries[k].from];
      __builtin_memcpy(p.slots, given + iteration * p.given_count, p.given_count * sizeof(Index));
    } else if (p.steps[step].kernel) {
      launch(p.steps[step], p.slots, queue);
    } else {
      break;
    }
  }
  queue.finish();
  return place;
}
