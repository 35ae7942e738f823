// A window whose taps are the product of a column and a row. The twin is separable.py.
#include "stencils.h"
namespace xpb {

template <template <bool, class> class Edges, int ROWS, int COLUMNS, int BACK1, int BACK2>
struct Separable {
  static constexpr int HALO = COLUMNS / 2;
  using Down = typename Window<Edges, 1, ROWS, 1, 0, BACK1, 0>::template At<true>;
  using Across = typename Window<Edges, 1, 1, COLUMNS, 0, 0, BACK2>::template At<true>;

  // The sum down the column that is `shift` to the right of the site.
  XPB_FN static T down(Site site, Index shift, In x, In taps) {
    site.i += shift;
    return Down{{{site}}}.weighted_sum(x, taps)[0];
  }

  template <bool INNER>
  struct At : Edges<INNER, Loader<1, 1>> {
    XPB_FN Block<1> weighted_sum(In x, In taps) const {
      T sum = 0;
      XPB_EACH(c, COLUMNS) sum += taps[ROWS + c] * down(*this, this->offset(2, c - BACK2), x, taps);
      return {{sum}};
    }
  };
};

}  // namespace xpb
