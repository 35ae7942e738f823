// Second differences. curvature.py describes the layouts.
#include "stencils.h"
namespace xpb {

// The steps to a site's neighbours along spatial axis a. A missing one is the site itself.
// If SPACED, table 0 holds a factor for each axis.
template <bool INNER, int AXES, bool SPACED, class Base>
struct Around : Neighbours<INNER, AXES, Base> {
  XPB_FN T gain(int a, int b) const { return SPACED ? ((In)this->tables[0])[a] * ((In)this->tables[0])[b] : T(1); }
  // Whether the image goes on for that many sites.
  XPB_FN bool extends(int a, int sites) const {
    const int axis = 3 - AXES + a;
    const Index place = this->position[axis] + sites;
    return (INNER && axis == 2) || (sites < 0 ? place >= 0 : place < this->extent[axis]);
  }
  // A product: with a choice here, GCC loads the diagonal neighbour by a gather, or not as a vector.
  XPB_FN Index next(int a) const { return extends(a, 1) * this->stride(3 - AXES + a); }
  XPB_FN Index previous(int a) const { return extends(a, -1) ? -this->stride(3 - AXES + a) : 0; }
  XPB_FN T bend(In x, int k, int a) const {
    const T centre = this->here(x, k);
    return (this->here(x, k, next(a)) - centre) - (centre - this->here(x, k, previous(a)));
  }
};

template <int AXES, int CHANNELS, bool SPACED>
struct SecondDifferences {
  static constexpr int HALO = 2, BLOCK = AXES * (AXES + 1) / 2 * CHANNELS;
  static constexpr T ROOT_TWO = T(1.41421356237309505);

  template <bool INNER>
  struct At : Around<INNER, AXES, SPACED, Loader<CHANNELS, BLOCK>> {
    XPB_FN T has(int a, int sites) const { return T(this->extends(a, sites)); }

    XPB_FN Block<BLOCK> forward(In x) const {
      Block<BLOCK> result;
      XPB_EACH(c, CHANNELS) XPB_EACH(b, AXES) {
        result[b * CHANNELS + c] = this->gain(b, b) * has(b, -1) * has(b, 1) * this->bend(x, c, b);
        XPB_EACH(a, AXES) if (a < b) {
          const Index down = this->next(a), right = this->next(b);
          const T below = this->here(x, c, down + right) - this->here(x, c, down);
          result[(AXES + a + b - 1) * CHANNELS + c] =
              ROOT_TWO * this->gain(a, b) * (below - (this->here(x, c, right) - this->here(x, c)));
        }
      }
      return result;
    }

    XPB_FN Block<CHANNELS> adjoint(In v) const {
      Block<CHANNELS> result = filled<CHANNELS>(T(0));
      XPB_EACH(c, CHANNELS) XPB_EACH(b, AXES) {
        const int k = b * CHANNELS + c;
        const Index left = this->previous(b);
        result[c] += this->gain(b, b) * (has(b, -2) * this->here(v, k, left) + has(b, 2) * this->here(v, k, this->next(b)) -
                                         T(2) * has(b, -1) * has(b, 1) * this->here(v, k));
        XPB_EACH(a, AXES) if (a < b) {
          const int m = (AXES + a + b - 1) * CHANNELS + c;
          const Index up = this->previous(a);
          const T above = has(b, -1) * this->here(v, m, up + left) - has(b, 1) * this->here(v, m, up);
          const T level = has(b, -1) * this->here(v, m, left) - has(b, 1) * this->here(v, m);
          result[c] += ROOT_TWO * this->gain(a, b) * (has(a, -1) * above - has(a, 1) * level);
        }
      }
      return result;
    }
  };
};

template <int AXES, int CHANNELS, bool SPACED>
struct Laplacian {
  static constexpr int HALO = 1;

  template <bool INNER>
  struct At : Around<INNER, AXES, SPACED, Loader<CHANNELS, CHANNELS>> {
    XPB_FN Block<CHANNELS> forward(In x) const {
      Block<CHANNELS> result = filled<CHANNELS>(T(0));
      XPB_EACH(c, CHANNELS) XPB_EACH(a, AXES) result[c] += this->gain(a, a) * this->bend(x, c, a);
      return result;
    }
    XPB_FN Block<CHANNELS> adjoint(In v) const { return forward(v); }
  };
};

}  // namespace xpb
