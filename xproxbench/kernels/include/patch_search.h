// Find the patches most like each reference. The source defines SHIFTS, either way along each
// axis, and their SPACING. The definition is in patch_search.py.
#include "patch_grid.h"
namespace xpb {

constexpr int ACROSS = 2 * SHIFTS + 1, DEEP = AXES == 3 ? ACROSS : 1;
// Candidates lie in rows of LANES. One pass over the pixels serves TOGETHER rows of them.
constexpr int LANES = ACROSS <= 8 ? 8 : rounded_up(ACROSS, 16), RUN = least(LANES, WIDTH);
constexpr int BANDS = (ACROSS + 7) / 8, TOGETHER = (ACROSS + BANDS - 1) / BANDS;
constexpr int DOWN = BANDS * TOGETHER, CANDIDATES = DEEP * DOWN * LANES;
constexpr int WORDS = (CANDIDATES + 31) / 32;

// A distance's bits, and those of infinity.
template <int BYTES> struct Signed { typedef int type; };
template <> struct Signed<8> { typedef long long type; };
typedef Signed<sizeof(T)>::type Key;
constexpr Key INFINITE = Key(sizeof(T) == 4 ? 255LL << 23 : 2047LL << 52);

struct Call {
  Grid grid;
  // The plane's first pixel, in a margin of infinity. Its columns are dealt out to SPACING phases,
  // so that the candidates of a row are neighbours.
  const T* phases;
  Index phase_stride, slab_stride, row_stride, members;
  int* groups;
};

struct Scratch { alignas(64) T distances[32 * WORDS]; };

XPB_FN void measure(const Call& call, Reference at, T* distances) {
  const Index down = call.row_stride;
  const T* const corner = call.phases + at.slab * call.slab_stride + at.row * down;
  each<DEEP * BANDS * (LANES / RUN)>([&](Place item) XPB_LAMBDA {
    const int lane = item % (LANES / RUN) * RUN, band = item / (LANES / RUN);
    const int row = band % BANDS * TOGETHER;
    const Index line_shift = (band / BANDS - DEEP / 2) * call.slab_stride + (row - SHIFTS) * down;
    const Index shift = SPACING * line_shift + lane - SHIFTS;
    Vector<RUN> sums[TOGETHER] = {};
    XPB_ROLLED for (int k = 0; k < PATCH_SLABS * PATCH; ++k) {
      const unsigned column = unsigned(at.column) + k % PATCH;
      const T* const phase = corner + column % SPACING * call.phase_stride;
      const T* const own = phase + k / PATCH * call.slab_stride + column / SPACING;
      T pixels[PATCH];
      XPB_UNROLL for (int i = 0; i < PATCH; ++i) pixels[i] = own[i * down];
      const T* line = own + shift;
      XPB_UNROLL for (int j = 0; j < (TOGETHER - 1) * SPACING + PATCH; ++j, line += down) {
        const Vector<RUN> others = load<RUN>(line);
        XPB_UNROLL for (int r = 0; r < TOGETHER; ++r) {
          if (j < r * SPACING || j >= r * SPACING + PATCH) continue;
          const Vector<RUN> difference = others - pixels[j - r * SPACING];
          sums[r] += difference * difference;
        }
      }
    }
    XPB_UNROLL for (int r = 0; r < TOGETHER; ++r) {
      store(distances + (band * TOGETHER + r) * LANES + lane, sums[r]);
    }
  });
}

// Those that only fill a vector or a band are no candidates, and nor is the reference itself.
XPB_FN void rule_out(T* distances) {
  const T infinity = with_bits(INFINITE);
  each<DEEP * DOWN>([&](Place row) XPB_LAMBDA {
    T* const own = distances + row * LANES;
    XPB_UNROLL for (int lane = ACROSS; lane < LANES; ++lane) own[lane] = infinity;
    if (row % DOWN >= ACROSS) for (int lane = 0; lane < ACROSS; ++lane) own[lane] = infinity;
    if (row == DEEP / 2 * DOWN + SHIFTS) own[SHIFTS] = infinity;
    if (row == 0) for (int k = CANDIDATES; k < 32 * WORDS; ++k) distances[k] = infinity;
  });
}

XPB_FN void for_a_group(const Call& call, Reference at, Scratch& scratch) {
  T* const distances = scratch.distances;
  measure(call, at, distances);
  rule_out(distances);

  // Bisect on the bits, which are in the order of the distances. Those of -1 are a NaN, which no
  // distance is under. Only a finite one is ever taken, so each member lies inside the image.
  const int members = call.members;
  Key under = -1, over = INFINITE - 1;
  for (int count = 0; count != members - 1 && over - under > 1;) {
    const Key middle = under + (over - under) / 2;
    count = 0;
    for (int word = 0; word < WORDS; ++word) {
      count += count_bits(at_most(distances + 32 * word, with_bits(middle)));
    }
    under = count < members ? middle : under, over = count < members ? over : middle;
  }

  int* const group = call.groups + at.number * members;
  const int columns = call.grid.sides[2], slab = call.grid.sides[1] * (AXES == 3 ? columns : 0);
  int found = 1;
  for (int are_ties = 0; are_ties < 2; ++are_ties) {
    for (int word = 0; word < WORDS && found < members; ++word) {
      unsigned bits = at_most(distances + 32 * word, with_bits(under));
      if (are_ties) bits ^= at_most(distances + 32 * word, with_bits(over));
      for (; bits && found < members; bits &= bits - 1, ++found) {
        const int k = 32 * word + lowest_bit(bits), row = k / LANES;
        const int shift = (row / DOWN - DEEP / 2) * slab + (row % DOWN - SHIFTS) * columns;
        if (leads()) group[found] = SPACING * (shift + k % LANES - SHIFTS);
      }
    }
  }
  if (leads()) for (group[0] = 0; found < members; ++found) group[found] = 0;
}

}  // namespace xpb
XPB_LAUNCH_GROUPS
