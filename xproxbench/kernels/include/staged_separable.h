// A separable window's loops in the order that suits a CPU.
//
// Before each tile, its sums down the columns are kept in cache, with those beyond its two ends.
// The sums across them then need no pass over memory, and no care at the borders.
#include "separable.h"
#include "sweep.h"
namespace xpb {

template <template <bool, class> class Edges, int ROWS, int COLUMNS, int BACK1, int BACK2>
struct StagedSeparable : Separable<Edges, ROWS, COLUMNS, BACK1, BACK2> {
  static constexpr int HALO = 0;

  XPB_FN static void stage(Site first, Index count, In x, In taps, Out sums) {
    XPB_VECTORISE
    for (Index j = 0; j < count; ++j) sums[j] = StagedSeparable::down(first, j, x, taps);
    const Edges<false, Loader<1, 1>> start{{first}};
    XPB_ROLLED for (int c = 0; c < COLUMNS - 1; ++c) {
      const int j = c < BACK2 ? c - BACK2 : int(count) + c - BACK2;
      const Index k = start.offset(2, j);
      sums[j] = 0 <= k && k < count ? sums[k] : StagedSeparable::down(first, k, x, taps);
    }
  }

  // Its tables are those that `tables_for_tile` returns.
  template <bool INNER>
  struct At : Loader<1, 1> {
    XPB_FN Block<1> weighted_sum(In, In taps) const {
      Site site = *this;
      site.i -= Index(this->tables[1]);
      return typename StagedSeparable::Across{{{site}}}.weighted_sum(In(this->tables[0]), taps + ROWS);
    }
  };
};

template <template <bool, class> class Edges, int ROWS, int COLUMNS, int BACK1, int BACK2, class Body>
XPB_FN Tables tables_for_tile(StagedSeparable<Edges, ROWS, COLUMNS, BACK1, BACK2> window, Site first,
                              Index count, const Body& body, T* terms) {
  static_assert(COLUMNS <= TILE / 2);
  T* const sums = terms + TILE / 2;
  window.stage(first, count, body.a.x, body.a.taps, sums);
  return {{sums, (const void*)first.i}};
}

}  // namespace xpb
