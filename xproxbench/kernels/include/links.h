// Weighted differences along a graph's edges. graph.py describes the tables.
#include "stencils.h"
namespace xpb {

constexpr int CHUNK = 16;  // as in graph.py

template <int DEGREE, int CHANNELS>
struct Links {
  static constexpr int HALO = 0;

  template <bool INNER>
  struct At : Loader<CHANNELS, DEGREE * CHANNELS> {
    enum Table { TARGETS, WEIGHTS, RANKS, FIRST, INCOMING, INCOMING_WEIGHTS };
    XPB_FN const int* indices(Table table) const { return (const int*)this->tables[table]; }
    XPB_FN In values(Table table) const { return (In)this->tables[table]; }

    // One edge's share of each map, in channel c: the k-th edge out of `site`, or incoming entry e.
    XPB_FN T difference(In x, int c, int k, Index site) const {
      const Index edge = k * this->plane() + site;
      const In channel = x + c * this->plane();
      return values(WEIGHTS)[edge] * (channel[indices(TARGETS)[edge]] - channel[site]);
    }
    XPB_FN T leaving(In v, int c, int k, Index site) const {
      const Index edge = k * this->plane() + site;
      return values(WEIGHTS)[edge] * (v + c * DEGREE * this->plane())[edge];
    }
    XPB_FN T arriving(In v, int c, Index e) const {
      return values(INCOMING_WEIGHTS)[e] * (v + c * DEGREE * this->plane())[indices(INCOMING)[e]];
    }

    XPB_FN Block<DEGREE * CHANNELS> forward(In x) const {
      Block<DEGREE * CHANNELS> result;
      XPB_EACH(c, CHANNELS) XPB_EACH(k, DEGREE) result[c * DEGREE + k] = difference(x, c, k, this->i);
      return result;
    }

    XPB_FN Block<CHANNELS> adjoint(In v) const {
      Block<CHANNELS> result = filled<CHANNELS>(T(0));
      const int rank = indices(RANKS)[this->i], *first = indices(FIRST) + rank / CHUNK;
      for (Index e = first[0] + rank % CHUNK; e < first[1]; e += CHUNK) {
        XPB_EACH(c, CHANNELS) result[c] += arriving(v, c, e);
      }
      XPB_EACH(c, CHANNELS) XPB_EACH(k, DEGREE) result[c] -= leaving(v, c, k, this->i);
      return result;
    }
  };
};

}  // namespace xpb
