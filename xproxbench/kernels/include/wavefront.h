// Run consecutive kernels as one wavefront down the image, so that each finds its inputs in cache.
//
// Each kernel trails the one before it by as many rows as either of them reaches. It then reads
// only finished rows, and overwrites a recycled buffer only where all its readers have passed.
// A thread takes a band of rows, in which each kernel stops short of both ends by its lag. Whoever
// finishes the second of two bands fills their seam. The last band's end meets the first's start.
#include "pool.h"

namespace {

// The layout that cpu.py packs. The kernel's own call follows it.
struct Queued {
  Task rows;
  Index reach, bytes;
};

constexpr Index MOST_QUEUED = 256, MOST_BANDS = 512;  // as in wavefront.py

struct Wavefront {
  const Queued* kernel[MOST_QUEUED];
  Index lag[MOST_QUEUED], count, rows, bands, stride;
  mutable Index finished_beside[MOST_BANDS];  // for the seam above each band
  bool is_posted;

  Index edge(Index band) const { return rows * band / bands; }
  void run(Index k, Index first, Index last) const {
    if (first < last) kernel[k]->rows(kernel[k] + 1, first, last);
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

}  // namespace

extern "C" Index wavefront_bytes() { return sizeof(Wavefront); }

extern "C" void finish_wavefront(Wavefront* wavefront) {
  if (wavefront->is_posted) join();
  wavefront->is_posted = false;
}

// It may return before the wavefront is finished. No band may be shorter than twice the last lag and reach.
extern "C" void start_wavefront(Wavefront* wavefront, const char* queue, Index count, Index rows, Index bands,
                           Index stride, Index threads) {
  wavefront->count = count, wavefront->rows = rows, wavefront->bands = bands, wavefront->stride = stride;
  for (Index k = 0, lag = 0, reach = 0; k < count; ++k) {
    const Queued* kernel = wavefront->kernel[k] = reinterpret_cast<const Queued*>(queue);
    wavefront->lag[k] = lag += kernel->reach > reach ? kernel->reach : reach;
    reach = kernel->reach, queue += kernel->bytes;
  }
  for (Index band = 0; band < bands; ++band) wavefront->finished_beside[band] = 0;
  wavefront->is_posted = post(run_bands, wavefront, bands, threads);
}
