// Run consecutive kernels as one wavefront down the image, so that each finds its inputs in cache.
//
// Each kernel trails the one before it by as many rows as either of them reaches. It then reads
// only finished rows, and overwrites a recycled buffer only where all its readers have passed.
// A thread takes a band of rows, in which each kernel stops short of both ends by its lag. Whoever
// finishes the second of two bands fills their seam. The last band's end meets the first's start.
#include "pool.h"

namespace {

// The layout that cpu.py packs. The rest of the kernel's call follows it.
struct Queued {
  Task tiles;
  Index reach, row_bytes, bytes;
  Launch launch;
};

constexpr Index MOST_QUEUED = 256, MOST_BANDS = 512, RECORD_BYTES = 1 << 15;
// A longer wavefront passes over memory less often, and one beyond this no longer stays in cache.
constexpr Index LONGEST_LAG = 32, BYTES_A_STRIDE = 1 << 18;
// With more bands than threads, one that starts late or is held up delays the others less.
constexpr Index BANDS_A_THREAD = 8, LAGS_A_BAND = 2;

Index larger(Index a, Index b) { return a > b ? a : b; }
Index smaller(Index a, Index b) { return a < b ? a : b; }

struct Wavefront {
  Index count, bytes, rows, row_bytes, threads, bands, stride;
  const Queued* kernel[MOST_QUEUED];
  Index lag[MOST_QUEUED];
  mutable Index finished_beside[MOST_BANDS];  // for the seam above each band
  char records[RECORD_BYTES];

  Index lag_of(const Queued& next) const {
    return count ? lag[count - 1] + larger(kernel[count - 1]->reach, next.reach) : next.reach;
  }

  // No band may be shorter than twice the last lag and reach.
  bool has_room_for(const Queued& next) const {
    const Index longest = smaller(LONGEST_LAG, rows / 4 / larger(threads, next.launch.threads));
    return count < MOST_QUEUED && bytes + next.bytes <= RECORD_BYTES && lag_of(next) + next.reach <= longest;
  }

  void append(const Queued& next) {
    lag[count] = lag_of(next);
    kernel[count++] = static_cast<const Queued*>(__builtin_memcpy(records + bytes, &next, next.bytes));
    bytes += next.bytes, rows = next.launch.rows;
    row_bytes = larger(row_bytes, next.row_bytes), threads = larger(threads, next.launch.threads);
  }

  void cut_into_bands() {
    const Index height = larger(lag[count - 1] + kernel[count - 1]->reach, 1);
    const Index each = larger(1, smaller(BANDS_A_THREAD, rows / (LAGS_A_BAND * height * threads)));
    bands = threads > 1 ? smaller(smaller(threads * each, rows / (2 * height)), MOST_BANDS) : 1;
    stride = larger(1, BYTES_A_STRIDE / row_bytes);
    for (Index band = 0; band < bands; ++band) finished_beside[band] = 0;
  }

  Index edge(Index band) const { return rows * band / bands; }

  // These rows of every slab.
  void run(Index k, Index first, Index last) const {
    const Launch& launch = kernel[k]->launch;
    const Index tiles = launch.tiles_in_row();
    for (Index line = 0; first < last && line < launch.slabs * rows; line += rows) {
      kernel[k]->tiles(&launch, (line + first) * tiles, (line + last) * tiles);
    }
  }

  void run_band(Index band) const {
    const Index top = edge(band), bottom = edge(band + 1);
    for (Index front = top; front < bottom; front += stride) {
      const Index next = front + stride < bottom ? front + stride : bottom;
      for (Index k = 0; k < count; ++k) {
        run(k, front - lag[k] > top + lag[k] ? front - lag[k] : top + lag[k], next - lag[k]);
      }
    }
  }

  void run_seam_if_due(Index band) const {
    if (add(finished_beside[band], 1) == 0) return;
    const Index below = edge(band), above = band ? below : rows;
    for (Index k = 0; k < count; ++k) run(k, above - lag[k], above), run(k, below, below + lag[k]);
  }
};

void run_bands(const void* context, Index first, Index last) {
  const Wavefront& wavefront = *static_cast<const Wavefront*>(context);
  for (Index band = first; band < last; ++band) {
    wavefront.run_band(band);
    wavefront.run_seam_if_due(band), wavefront.run_seam_if_due((band + 1) % wavefront.bands);
  }
}

// While the helper threads run one wavefront, the caller fills the other.
struct Queue {
  Wavefront both[2];
  Index filling;
  bool is_posted;

  void clear() {
    for (Wavefront& one : both) one.count = one.bytes = one.row_bytes = one.threads = 0;
    filling = 0, is_posted = false;
  }

  void wait() {
    if (is_posted) join();
    is_posted = false;
  }

  void start() {
    wait();
    Wavefront &full = both[filling], &next = both[!filling];
    if (!full.count) return;
    next.count = next.bytes = next.row_bytes = next.threads = 0, filling = !filling;
    full.cut_into_bands();
    is_posted = post(run_bands, &full, full.bands, full.threads);
  }

  void finish() { start(), wait(); }

  // Returns whether it began a new wavefront, and so has finished the last but one.
  bool add(const Queued& next) {
    const bool is_full = both[filling].count && !both[filling].has_room_for(next);
    if (is_full) start();
    both[filling].append(next);
    return is_full;
  }
};

}  // namespace

// A queue starts as this many zeros.
extern "C" Index queue_bytes() { return sizeof(Queue); }
extern "C" bool queue_add(Queue* queue, const Queued* kernel) { return queue->add(*kernel); }
extern "C" void queue_finish(Queue* queue) { queue->finish(); }
extern "C" void queue_wait(Queue* queue) { queue->wait(); }
