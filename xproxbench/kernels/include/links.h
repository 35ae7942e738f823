// Weighted differences along a graph's edges. links.py describes the tables.
#include "stencils.h"
namespace xpb {

template <int DEGREE, int CHANNELS>
struct Links {
  static constexpr int HALO = 0;

  template <bool INNER>
  struct At : Loader<CHANNELS, DEGREE * CHANNELS> {
    XPB_FN const int* indices(int table) const { return (const int*)this->tables[table]; }
    XPB_FN In values(int table) const { return (In)this->tables[table]; }

    XPB_FN Block<DEGREE * CHANNELS> forward(In x) const {
      Block<DEGREE * CHANNELS> result;
      XPB_EACH(k, DEGREE) {
        const Index edge = k * this->plane() + this->i;
        const int target = indices(0)[edge];
        XPB_EACH(c, CHANNELS) {
          const In channel = x + c * this->plane();
          result[c * DEGREE + k] = values(1)[edge] * (channel[target] - channel[this->i]);
        }
      }
      return result;
    }

    XPB_FN Block<CHANNELS> outflow(In v) const {
      Block<CHANNELS> result = filled<CHANNELS>(T(0));
      XPB_EACH(k, DEGREE) {
        const Index edge = k * this->plane() + this->i;
        XPB_EACH(c, CHANNELS) result[c] += values(1)[edge] * v[c * DEGREE * this->plane() + edge];
      }
      return result;
    }

    XPB_FN Block<CHANNELS> inflow(In v) const {
      Block<CHANNELS> result = filled<CHANNELS>(T(0));
      for (Index e = indices(2)[this->i], end = indices(2)[this->i + 1]; e < end; ++e) {
        XPB_EACH(c, CHANNELS) {
          result[c] += values(4)[e] * v[c * DEGREE * this->plane() + indices(3)[e]];
        }
      }
      return result;
    }
  };
};

template <class At>
XPB_FN void outflow(At at, In v, Out result) { at.store(result, at.outflow(v)); }

template <class At>
XPB_FN void net_inflow(At at, In v, In lost, Out result) {
  at.store(result, at.inflow(v) - at.pixel(lost));
}

}  // namespace xpb
