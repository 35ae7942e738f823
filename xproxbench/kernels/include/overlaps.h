// Weighted groups that may overlap. The array-API twin is in overlaps.py.
#include "stencils.h"
namespace xpb {

template <int SLABS, int ROWS, int COLUMNS, int CHANNELS>
struct Overlaps {
  static constexpr int HALO = COLUMNS - 1, DEPTH = SLABS * ROWS * COLUMNS, N = DEPTH * CHANNELS;

  template <bool INNER>
  struct At : Wrapping<INNER, Loader<CHANNELS, N>> {
    XPB_FN In taps() const { return (In)this->tables[0]; }
    XPB_FN In counted() const { return (In)this->tables[1]; }

    // The site of the k-th member of this site's group, or that of the group where it is the k-th.
    XPB_FN Index shifted(int k, int sign) const {
      return this->i + this->offset(0, sign * (k / (ROWS * COLUMNS))) +
             this->offset(1, sign * (k / COLUMNS % ROWS)) + this->offset(2, sign * (k % COLUMNS));
    }
    XPB_FN Block<N> members(In x) const
        XPB_ENTRYWISE(x[k % CHANNELS * this->plane() + shifted(k / CHANNELS, 1)])
    XPB_FN Block<N> weights() const {
      Block<N> result = members(counted());
      XPB_EACH(k, N) result[k] *= taps()[k];
      return result;
    }

    XPB_FN Block<N> forward(In x) const { return weights() * members(x); }

    XPB_FN Block<CHANNELS> adjoint(In v) const {
      Block<CHANNELS> result = filled<CHANNELS>(T(0));
      XPB_EACH(k, N) {
        result[k % CHANNELS] += taps()[k] * v[k * this->plane() + shifted(k / CHANNELS, -1)];
      }
      return this->pixel(counted()) * result;
    }
  };
};

}  // namespace xpb
