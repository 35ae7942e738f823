// TGV's map from an image and its slopes. second_order.py describes the layout.
#include "stencils.h"
namespace xpb {

template <int AXES, int CHANNELS>
struct SecondOrder {
  static constexpr int HALO = 1, PAIRS = AXES * (AXES - 1) / 2;
  static constexpr int PIXEL = (1 + AXES) * CHANNELS, BLOCK = (2 * AXES + PAIRS) * CHANNELS;
  static constexpr T ROOT_HALF = T(0.70710678118654752);

  // The entry that axes a and b share in the symmetrised derivative, and the share of each.
  XPB_FN static int entry(int a, int b) { return a == b ? AXES + a : 2 * AXES + a + b - 1; }
  XPB_FN static T share(int a, int b) { return a == b ? T(1) : ROOT_HALF; }

  template <bool INNER>
  struct At : Neighbours<INNER, AXES, Loader<PIXEL, BLOCK, CHANNELS, AXES * CHANNELS>> {
    XPB_FN T zeta() const { return ((In)this->tables[0])[0]; }
    XPB_FN T slope_unit() const { return ((In)this->tables[0])[1]; }
    XPB_FN T gain(int a) const { return ((In)this->tables[0])[2 + a]; }

    XPB_FN Block<BLOCK> forward(In x) const {
      Block<BLOCK> result = filled<BLOCK>(T(0));
      XPB_EACH(c, CHANNELS) XPB_EACH(a, AXES) {
        const int slope = (1 + a) * CHANNELS + c;
        result[a * CHANNELS + c] = gain(a) * this->ahead(x, c, a) - zeta() * slope_unit() * this->here(x, slope);
        XPB_EACH(b, AXES) {
          result[entry(a, b) * CHANNELS + c] -= slope_unit() * gain(b) * share(a, b) * this->ahead_adjoint(x, slope, b);
        }
      }
      return result;
    }

    XPB_FN Block<PIXEL> adjoint(In v) const {
      Block<PIXEL> result = filled<PIXEL>(T(0));
      XPB_EACH(c, CHANNELS) XPB_EACH(a, AXES) {
        result[c] += gain(a) * this->ahead_adjoint(v, a * CHANNELS + c, a);
        T pull = zeta() * this->here(v, a * CHANNELS + c);
        XPB_EACH(b, AXES) pull += gain(b) * share(a, b) * this->ahead(v, entry(a, b) * CHANNELS + c, b);
        result[(1 + a) * CHANNELS + c] = -slope_unit() * pull;
      }
      return result;
    }
  };
};

}  // namespace xpb
