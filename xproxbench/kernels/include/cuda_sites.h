// Find a thread's site with no division, which would take more instructions than most bodies.
#include "stencils.h"
namespace xpb {

// `reciprocal` is the divisor's, from cuda_source.py: Granlund and Montgomery (1994).
XPB_FN Index quotient(Index i, Index divisor, unsigned reciprocal) {
  if constexpr (sizeof(Index) > 4) return i / divisor;
  return __umulhi(2u * i, reciprocal) >> (32 - __clz(divisor - 1));
}

// In a grid of one row, of one slab, and of several.
XPB_FN Site locate(Index i, const Index (&extent)[3], Tables tables) {
  return {i, {0, 0, i}, {1, 1, extent[2]}, tables};
}

XPB_FN Site locate(Index i, const Index (&extent)[3], Tables tables, unsigned of_columns) {
  const Index row = quotient(i, extent[2], of_columns);
  return {i, {0, row, i - row * extent[2]}, {1, extent[1], extent[2]}, tables};
}

XPB_FN Site locate(Index i, const Index (&extent)[3], Tables tables, unsigned of_columns,
                   unsigned of_rows) {
  const Index line = quotient(i, extent[2], of_columns), slab = quotient(line, extent[1], of_rows);
  return {i, {slab, line - slab * extent[1], i - line * extent[2]}, {extent[0], extent[1], extent[2]}, tables};
}

}  // namespace xpb
