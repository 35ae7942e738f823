// The CPU loop around a kernel body. It cuts each row into tiles and shares them among threads.
#include "launch.h"
#include "stencils.h"
namespace xpb {

constexpr Index LANES = 16;  // a multiple of every vector width

template <class Body>
struct Call : Launch {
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

// Copy some sites from each plane that the body may overwrite, or BACK to it.
template <bool BACK, Index SITES = LANES, class Body>
XPB_FN void stash(const Body& body, Index i, Index plane, T* saved) {
  body.each_output([&](T* output, int planes) XPB_LAMBDA {
    for (int k = 0; k < planes; ++k, saved += SITES) {
      T* const place = output + k * plane + i;
      __builtin_memcpy(BACK ? place : saved, BACK ? saved : place, SITES * sizeof(T));
    }
  });
}

template <class Stencil, int TOTALS, class Body>
__attribute__((noinline)) void sweep_tiles(const void* context, Index first, Index last) {
  const Call<Body> call = *static_cast<const Call<Body>*>(context);
  const Index columns = call.columns, tiles_in_row = call.tiles_in_row();
  const Index plane = call.slabs * call.rows * columns;
  alignas(64) T terms[TOTALS ? TOTALS * TILE : 2 * TILE];  // with no totals, a stencil's own
  alignas(64) T ends[2][Body::PLANES ? Body::PLANES * LANES : 1];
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
    // In place, an end first gets back the values that the runs before it have overwritten.
    const Index middle = (low + LANES - 1) / LANES * LANES;
    const Index starts[3] = {middle, low, high - LANES};
    const Index vectors[3] = {(high - middle) / LANES, middle > low, (high - middle) % LANES != 0};
    const int runs = low < high ? 3 : 0;
    const bool stashes = Body::PLANES && call.is_in_place;
    for (int run = 1; stashes && run < runs; ++run) {
      if (vectors[run]) stash<false>(call.body, line * columns + starts[run], plane, ends[run - 1]);
    }
    _Pragma("GCC unroll 1") for (int run = 0; run < runs; ++run) {
      const Index start = starts[run], count = vectors[run] * LANES;
      if (stashes && run && count) stash<true>(call.body, line * columns + start, plane, ends[run - 1]);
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

// Returns nonzero if memory ran out.
template <class Stencil, int TOTALS, class Body>
int sweep(const void* packed) {
  Call<Body> call;
  __builtin_memcpy(&call, packed, sizeof call);
  double* const totals = call.totals;
  if (TOTALS) {
    call.totals = static_cast<double*>(__builtin_malloc(call.tiles() * TOTALS * sizeof(double)));
    if (!call.totals) return 1;
  }
  call.parallel_for(sweep_tiles<Stencil, TOTALS, Body>, &call, call.tiles(), call.threads);
  if (TOTALS) call.add_up_tiles(TOTALS, totals), __builtin_free(call.totals);
  return 0;
}

}  // namespace xpb
