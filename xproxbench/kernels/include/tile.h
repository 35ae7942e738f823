// A block of threads runs several kernels on a window of their arrays, in shared memory.
// The window is the block's own tile and a halo, taken around the image as if that were periodic.
// Sites keep their positions in the image, so stencils still see its borders.
#include "stencils.h"
namespace xpb {

constexpr int COLUMNS = XPB_TILE_COLUMNS, PLANE = XPB_TILE_PLANE, THREADS = XPB_TILE_THREADS;
// Each thread takes a strip of sites down one column, so that it can reuse what it has loaded.
constexpr int STRIP = XPB_TILE_ROWS * COLUMNS / THREADS;
// Zeros before each plane and after the last, for reads that leave the window.
constexpr int PAD = PLANE - XPB_TILE_ROWS * COLUMNS;

struct Axis {  // as in tiles.py
  int side, tiles, own, halo;

  XPB_FN int owned_by(int tile) const { return min(own, side - tile * own); }
  XPB_FN int wrapped(int place) const { return (place % side + side) % side; }
  // Whether this tile's window is further than `reach` from both borders.
  XPB_FN bool is_inner(int tile, int reach) const {
    return tile * own - halo >= reach && (tile + 1) * own + halo + reach <= side;
  }
};

struct Tiling {
  long long plane;  // the values in one plane of an array, over all its slabs
  Axis down, across;
  int iterations;
};

// The compiler would otherwise keep every address from a load until its store, and spill them.
XPB_FN int afresh(int value) {
  asm volatile("" : "+r"(value));
  return value;
}

// Go down a thread's strip. Its sites are unrolled this many at a time.
#define XPB_DOWN(strip, together) \
  XPB_PRAGMA(unroll together)     \
  for (int j = 0, row = afresh(strip.top); j < STRIP && strip.has(j); ++j, row = strip.below(row))
#define XPB_EACH_SITE(layers) XPB_EACH(layer, layers) XPB_DOWN(strip, Strip::TOGETHER)
#define XPB_PRAGMA(text) _Pragma(#text)

// No site of an INNER window is at a border, so the stencils' tests for one are compiled out.
template <bool INNER>
struct Strip {
  static constexpr int TOGETHER = INNER ? STRIP : 1;
  const Tiling& tiling;
  // The first site's place in the window and in the image, and the sites that are needed.
  int first, top, column, count;
  int first_owned, owned, slab;

  XPB_FN Strip(const Tiling& tiling, int slab, int tile_row, int tile_column)
      : tiling(tiling), slab(slab) {
    const Axis down = tiling.down, across = tiling.across;
    const int above = threadIdx.x / COLUMNS * STRIP, left = threadIdx.x % COLUMNS;
    top = tile_row * down.own - down.halo + above;
    column = tile_column * across.own - across.halo + left;
    if (!INNER) top = down.wrapped(top), column = across.wrapped(column);
    const int width = across.owned_by(tile_column), height = down.owned_by(tile_row);
    count = left < width + 2 * across.halo ? height + 2 * down.halo - above : 0;
    first = above * COLUMNS + left, first_owned = down.halo - above;
    owned = unsigned(left - across.halo) < unsigned(width) ? height : 0;
  }

  XPB_FN bool has(int j) const { return INNER || j < count; }
  XPB_FN int below(int row) const { return !INNER && row + 1 == tiling.down.side ? 0 : row + 1; }

  XPB_FN Site site(int j, int row, int layer, int layers, Tables tables) const {
    const Index i = layer * PLANE + first + j * COLUMNS, FAR = 1 << 20;
    if (INNER) return {i, {0, FAR, FAR}, {1, 2 * FAR, 2 * FAR}, tables, layers};
    return {i, {0, row, column}, {1, tiling.down.side, tiling.across.side}, tables, layers};
  }

  XPB_FN long long start_of(int plane) const {
    return plane * tiling.plane + (long long)slab * tiling.down.side * tiling.across.side;
  }

  // A window that wraps stays within the image, so its loads need no test and can overlap.
  XPB_FN void load(Out window, In array, int planes) const {
    XPB_EACH(k, planes) {
      int row = top;
      XPB_EACH(j, STRIP) {
        window[k * PLANE + first + j * COLUMNS] = (array + start_of(k))[row * tiling.across.side + column];
        row = below(row);
      }
    }
  }

  XPB_FN void store(Out array, In window, int planes) const {
    XPB_DOWN((*this), TOGETHER) if (unsigned(j - first_owned) < unsigned(owned)) XPB_EACH(k, planes) {
      (array + start_of(k))[row * tiling.across.side + column] = window[k * PLANE + first + j * COLUMNS];
    }
  }
};

template <class Program>
XPB_FN void run_tile(const Program& program, Out room) {
  XPB_EACH(k, Program::PLANES + 1) {
    XPB_EACH(turn, (PAD + THREADS - 1) / THREADS) {
      if (const int i = turn * THREADS + threadIdx.x; i < PAD) room[k * PLANE + i] = T(0);
    }
  }
  const Tiling& tiling = program.tiling;
  const int line = blockIdx.x / tiling.across.tiles, column = blockIdx.x % tiling.across.tiles;
  const int slab = line / tiling.down.tiles, row = line % tiling.down.tiles;
  if (tiling.down.is_inner(row, Program::REACH) && tiling.across.is_inner(column, Program::REACH)) {
    program.run(Strip<true>(tiling, slab, row, column), room + PAD);
  } else {
    program.run(Strip<false>(tiling, slab, row, column), room + PAD);
  }
}

}  // namespace xpb
