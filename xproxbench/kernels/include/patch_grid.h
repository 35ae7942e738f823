// The reference patches of an image, and the launch of a team for each. An image is a volume of one
// slab. The source defines AXES and PATCH, and its own header Call, Scratch and for_a_group.
#include "team.h"
namespace xpb {

constexpr int PATCH_SLABS = AXES == 3 ? PATCH : 1;

// As patch_groups.py packs it.
struct Grid {
  void (*parallel_for)(void (*task)(const void*, Index, Index), const void*, Index, Index);
  Index threads, sides[3], counts[3], step, first;
  // A CPU takes references in tiles of this many a side. Those two tiles apart share no pixel.
  Index tile;

  XPB_FN Index corner(int axis, Index place) const {
    const Index last = sides[axis] - (axis ? PATCH : PATCH_SLABS);
    const Index regular = place ? first + (place - (first > 0)) * step : 0;
    return regular < last ? regular : last;
  }
};

struct Reference { Index number, slab, row, column; };

XPB_FN Reference reference(const Grid& grid, Index slab, Index row, Index column) {
  return {(slab * grid.counts[1] + row) * grid.counts[2] + column,
          grid.corner(0, slab), grid.corner(1, row), grid.corner(2, column)};
}

#ifdef XPB_ON_A_GPU

#define XPB_LAUNCH_GROUPS                                                                  \
  extern "C" __global__ void xpb_patch_groups(const xpb::Call call) {                      \
    __shared__ xpb::Scratch scratch;                                                       \
    const unsigned rows = call.grid.counts[1], columns = call.grid.counts[2];              \
    const unsigned k = blockIdx.x, line = k / columns;                                     \
    for_a_group(call, reference(call.grid, line / rows, line % rows, k % columns), scratch); \
  }

#else

// Tiles of one parity along each axis run at once, so each sum has one order on any threads.
template <class Call, class Scratch>
struct Tiles {
  Call call;
  Index parity[3], counts[3];

  static void work(const void* context, Index first, Index last) {
    const Tiles& tiles = *static_cast<const Tiles*>(context);
    const Call call = tiles.call;
    const Grid& grid = call.grid;
    Scratch scratch = {};
    for (Index number = first; number < last; ++number) {
      Index from[3], to[3], rest = number;
      for (int axis = 2; axis >= 0; rest /= tiles.counts[axis--]) {
        from[axis] = (2 * (rest % tiles.counts[axis]) + tiles.parity[axis]) * grid.tile;
        to[axis] = from[axis] + grid.tile < grid.counts[axis] ? from[axis] + grid.tile
                                                              : grid.counts[axis];
      }
      for (Index slab = from[0]; slab < to[0]; ++slab)
        for (Index row = from[1]; row < to[1]; ++row)
          for (Index column = from[2]; column < to[2]; ++column)
            for_a_group(call, reference(grid, slab, row, column), scratch);
    }
  }

  static int run(const void* packed) {
    Tiles tiles;
    __builtin_memcpy(&tiles.call, packed, sizeof(Call));
    const Grid& grid = tiles.call.grid;
    for (int colour = 0; colour < 8; ++colour) {
      Index count = 1;
      for (int axis = 0; axis < 3; ++axis) {
        const Index all = (grid.counts[axis] + grid.tile - 1) / grid.tile;
        tiles.parity[axis] = colour >> axis & 1;
        count *= tiles.counts[axis] = (all + 1 - tiles.parity[axis]) / 2;
      }
      if (count) grid.parallel_for(work, &tiles, count, grid.threads);
    }
    return 0;
  }
};

#define XPB_LAUNCH_GROUPS \
  extern "C" int run(const void* call) { return xpb::Tiles<xpb::Call, xpb::Scratch>::run(call); }

#endif
}  // namespace xpb
