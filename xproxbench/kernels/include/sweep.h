// The CPU loop around a kernel body. It cuts each row into tiles and shares them among threads.
#include "stencils.h"
namespace xpb {

constexpr Index TILE = 2048;
constexpr Index LANES = 16;  // a multiple of every vector width

typedef void (*Task)(const void* context, Index first, Index last);

// The layout that cpu.py packs.
template <class Body>
struct Call {
  void (*parallel_for)(Task task, const void* context, Index count, Index threads);
  Index threads, slabs, rows, columns;
  double* totals;
  Tables tables;
  Body body;
};

// Adds in float64, in an order that the data's length alone decides.
XPB_FN double add_up(const T* terms, Index count) {
  double lanes[LANES] = {}, result = 0;
  Index k = 0;
  for (; k + LANES <= count; k += LANES) {
    for (Index lane = 0; lane < LANES; ++lane) lanes[lane] += terms[k + lane];
  }
  for (; k < count; ++k) result += terms[k];
  for (Index lane = 0; lane < LANES; ++lane) result += lanes[lane];
  return result;
}

// A stencil may overload this, to work ahead on the `count` sites from `first`.
template <class Stencil, class Body>
XPB_FN Tables tables_for_tile(Stencil, Site first, Index count, const Body&, T* terms) {
  return first.tables;
}

template <class Stencil, int TOTALS, class Body>
__attribute__((noinline)) void sweep_tiles(const void* context, Index first, Index last) {
  const Call<Body> call = *static_cast<const Call<Body>*>(context);
  const Index columns = call.columns, tiles_in_row = (columns + TILE - 1) / TILE;
  alignas(64) T terms[TOTALS ? TOTALS * TILE : 2 * TILE];  // with no totals, a stencil's own
  Index tile_in_row = first % tiles_in_row, line = first / tiles_in_row;
  Index slab = line / call.rows, row = line % call.rows;

  for (Index tile = first; tile < last; ++tile) {
    const Index begin = tile_in_row * TILE, end = begin + TILE < columns ? begin + TILE : columns;
    Index low = begin > Stencil::HALO ? begin : Stencil::HALO;
    Index high = end < columns - Stencil::HALO ? end : columns - Stencil::HALO;
    if (high - low < LANES) low = high = end;
#define XPB_SITE(column, tables) \
  Site{line * columns + (column), {slab, row, (column)}, {call.slabs, call.rows, columns}, tables}
#define XPB_VISIT(inner, column) \
  call.body(typename Stencil::template At<inner>{{XPB_SITE(column, tables)}}, terms + ((column) - begin))
    const Tables tables =
        tables_for_tile(Stencil{}, XPB_SITE(begin, call.tables), end - begin, call.body, terms);

    // Whole vectors only: an aligned middle run, and one vector at each end that overlaps it.
    // In place no site may be computed twice, so the rest is left to the loop below.
    if (Body::IN_PLACE) high -= (high - low) % LANES;
    const Index middle = Body::IN_PLACE ? low : (low + LANES - 1) / LANES * LANES;
    const Index starts[3] = {low, middle, high - LANES};
    const Index vectors[3] = {middle > low, (high - middle) / LANES, (high - middle) % LANES != 0};
    const int runs = low < high ? 3 : 0;
    _Pragma("GCC unroll 1") for (int run = 0; run < runs; ++run) {
      const Index start = starts[run], count = vectors[run] * LANES;
      XPB_VECTORISE
      for (Index k = 0; k < count; ++k) XPB_VISIT(true, start + k);  // the vector loop
    }
    for (Index column = begin == low ? high : begin; column < end;) {
      XPB_VISIT(false, column);
      if (++column == low) column = high;
    }

    for (int k = 0; k < TOTALS; ++k) {
      call.totals[tile * TOTALS + k] = add_up(terms + k * TILE, end - begin);
    }
    if (++tile_in_row == tiles_in_row) {
      tile_in_row = 0, ++line;
      if (++row == call.rows) row = 0, ++slab;
    }
  }
}

// These rows of every slab, on this thread. For a kernel without totals.
template <class Stencil, int TOTALS, class Body>
void sweep_rows(const void* context, Index first, Index last) {
  const Call<Body>& call = *static_cast<const Call<Body>*>(context);
  const Index tiles = (call.columns + TILE - 1) / TILE;
  for (Index line = 0; line < call.slabs * call.rows; line += call.rows) {
    sweep_tiles<Stencil, TOTALS, Body>(context, (line + first) * tiles, (line + last) * tiles);
  }
}

// Returns nonzero if memory ran out.
template <class Stencil, int TOTALS, class Body>
int sweep(const void* packed) {
  Call<Body> call;
  __builtin_memcpy(&call, packed, sizeof call);
  const Index tiles = call.slabs * call.rows * ((call.columns + TILE - 1) / TILE);
  double* const totals = call.totals;
  if (TOTALS) {
    // One partial sum a tile, so that a total does not depend on the number of threads.
    call.totals = static_cast<double*>(__builtin_malloc(tiles * TOTALS * sizeof(double)));
    if (!call.totals) return 1;
  }
  call.parallel_for(sweep_tiles<Stencil, TOTALS, Body>, &call, tiles, call.threads);
  if (TOTALS) {
    for (Index tile = 0; tile < tiles; ++tile) {
      for (int k = 0; k < TOTALS; ++k) totals[k] += call.totals[tile * TOTALS + k];
    }
    __builtin_free(call.totals);
  }
  return 0;
}

}  // namespace xpb
