// The direct projections that the epigraph paper timed. They are reference baselines only.
// Entry k of block i is z[k * count + i]. Each function runs on one thread, as the originals do.
#include <algorithm>
#include <cmath>
#include <functional>
#include <vector>

typedef long long Index;

// SPGL1's projector on the l1 ball, after van den Berg, Schmidt, Friedlander and Murphy (2008): it
// takes magnitudes off a heap until the rest lie under the threshold, and returns that.
extern "C" double l1_threshold(const double* magnitudes, Index count, double radius) {
  std::vector<double> heap(magnitudes, magnitudes + count);
  std::make_heap(heap.begin(), heap.end());
  double excess = -radius, threshold = 0;
  for (Index taken = 1; taken <= count; ++taken) {
    if (taken > 1 && heap.front() <= threshold) break;
    excess += heap.front();
    threshold = excess / taken;
    std::pop_heap(heap.begin(), heap.end());
    heap.pop_back();
  }
  return std::max(threshold, 0.0);
}

// The mass that a block loses if it is clipped at its magnitude of this rank.
struct Breakpoint {
  double loss;
  int block, rank;
};

// The level at which each block is clipped, by Quattoni, Carreras, Collins and Darrell (2009).
// Their released code finds each block's last breakpoint by a scan, which takes quadratic time.
extern "C" void l1inf_levels(const double* z, Index length, Index count, double radius,
                             int as_released, double* levels) {
  const Index width = length + 1;  // a zero ends each block
  std::vector<double> sorted(count * width);
  std::vector<Breakpoint> merged;
  merged.reserve(count * width);
  double sum = 0;
  for (Index i = 0; i < count; ++i) {
    double* block = &sorted[i * width];
    for (Index k = 0; k < length; ++k) block[k] = std::fabs(z[k * count + i]);
    std::sort(block, block + length, std::greater<double>());
    sum += levels[i] = block[0];
    double loss = 0;
    for (Index k = 0; k <= length; ++k) {
      if (k) loss += k * (block[k - 1] - block[k]);
      merged.push_back({loss, int(i), int(k)});
    }
  }
  if (sum <= radius) return;
  std::sort(merged.begin(), merged.end(), [](const Breakpoint& a, const Breakpoint& b) {
    return a.loss < b.loss || (a.loss == b.loss && a.rank < b.rank);
  });

  // Past a breakpoint of rank k, a block's level falls by 1/(k + 1) for each unit of mass.
  auto rate = [length](Index rank) { return rank < 0 || rank == length ? 0.0 : 1.0 / (rank + 1); };
  std::vector<Index> last(count);
  double loss = 0, slope = 0;
  Index passed = 0;
  for (; passed < count * width; ++passed) {
    const Breakpoint& next = merged[passed];
    const double fall = slope * (next.loss - loss);
    if (sum - fall <= radius) {
      loss += (sum - radius) / slope;
      break;
    }
    sum -= fall, loss = next.loss, slope += rate(next.rank) - rate(next.rank - 1);
    if (!as_released) last[next.block] = passed;
  }

  for (Index i = 0; i < count; ++i) {
    Index place = as_released ? passed - 1 : last[i];
    while (merged[place].block != i) --place;
    const Breakpoint& own = merged[place];
    levels[i] = std::max(sorted[i * width + own.rank] - rate(own.rank) * (loss - own.loss), 0.0);
  }
}
