// One level of a periodic wavelet transform along one axis. filter_bank.py has the twin.
#include "stencils.h"
namespace xpb {

template <int LENGTH, int AXIS>
struct Pairs {
  static constexpr int HALO = AXIS == 2 ? LENGTH / 4 : 0;

  template <bool INNER>
  struct At : Loader<1, 1> {
    static constexpr int TAPS = LENGTH;

    // The offset of a sample along the axis, in an array that has two for each site.
    XPB_FN Index place(Index sample) const {
      if (AXIS == 2) return position[1] * 2 * extent[2] + sample;
      return (position[0] * 2 * extent[1] + sample) * extent[2] + position[2];
    }
    XPB_FN Index pair(int shift) const {
      const Index target = position[AXIS] + shift;
      if (shift == 0 || (INNER && AXIS == 2)) return target;
      return target + (Index(target < 0) - Index(target >= extent[AXIS])) * extent[AXIS];
    }
    XPB_FN Index sample(int shift) const { return place(2 * pair(shift >> 1) + (shift & 1)); }
    XPB_FN Index coefficient(int band, int shift) const {
      return place(band * extent[AXIS] + pair(shift));
    }
  };
};

template <class At>
XPB_FN void wavelet_split(At at, In x, In filters, Out y) {
  T low = 0, high = 0;
  XPB_EACH(k, At::TAPS) {
    const T value = x[at.sample(k + 1 - At::TAPS / 2)];
    low += filters[k] * value, high += filters[At::TAPS + k] * value;
  }
  y[at.coefficient(0, 0)] = low, y[at.coefficient(1, 0)] = high;
}

template <class At>
XPB_FN void wavelet_merge(At at, In y, In filters, Out x) {
  Block<2> pair = filled<2>(T(0));
  XPB_EACH(band, 2) XPB_EACH(k, At::TAPS) {
    const int reached = k + 1 - At::TAPS / 2;
    pair[reached & 1] += filters[band * At::TAPS + k] * y[at.coefficient(band, -(reached >> 1))];
  }
  x[at.sample(0)] = pair[0], x[at.sample(1)] = pair[1];
}

}  // namespace xpb
