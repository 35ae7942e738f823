// What a CPU kernel's call starts with. The layout is the one that cpu.py packs.
typedef long long Index;
typedef void (*Task)(const void* context, Index first, Index last);

// A kernel's loop takes a row in tiles of this many sites.
constexpr Index TILE = 2048;

struct Launch {
  void (*parallel_for)(Task task, const void* context, Index count, Index threads);
  Index threads, slabs, rows, columns;
  Index is_in_place;  // whether an output may lie over an input
  // While the tiles run, the partial sums of each. A total then does not depend on the threads.
  double* totals;

  Index tiles_in_row() const { return (columns + TILE - 1) / TILE; }
  Index tiles() const { return slabs * rows * tiles_in_row(); }

  void add_up_tiles(Index count, void* sums) const {
    for (Index k = 0; k < count; ++k) {
      double sum = 0;
      for (Index tile = 0, end = tiles(); tile < end; ++tile) sum += totals[tile * count + k];
      __builtin_memcpy(static_cast<double*>(sums) + k, &sum, sizeof sum);
    }
  }
};
