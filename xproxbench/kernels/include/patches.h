// The search for each pixel's most similar patches. patches.py describes the arrays.
#include "stencils.h"
namespace xpb {

template <int PATCH, int CHANNELS, int MARGIN>
struct Patches {
  static constexpr int HALO = 0;

  template <bool INNER>
  struct At : Loader<1, 1> {
    XPB_FN Index width() const { return extent[2] + 2 * MARGIN; }
    XPB_FN Index padded(int down, int right) const {
      return (position[1] + MARGIN + down) * width() + position[2] + MARGIN + right;
    }

    XPB_FN T mean_square(In planes, int down, int right) const {
      constexpr int HALF = PATCH / 2;
      const Index plane = (extent[1] + 2 * MARGIN) * width();
      T result = 0;
      XPB_EACH(c, CHANNELS) XPB_EACH(r, PATCH) {
        T along = 0;  // one chain a row keeps several multiply-adds in flight
        XPB_EACH(s, PATCH) {
          const int rise = r < HALF ? HALF - r : r - HALF, run = s < HALF ? HALF - s : s - HALF;
          const In ring = planes + ((rise > run ? rise : run) * CHANNELS + c) * plane;
          const In here = ring + padded(r - HALF, s - HALF);
          const T difference = here[down * width() + right] - here[0];
          along += difference * difference;
        }
        result += along;
      }
      return result * (T(1) / T(CHANNELS * PATCH * PATCH));
    }
  };
};

template <class At>
XPB_FN void patch_distance(At at, In planes, In walls, T down, T right, T nudge, Out distance) {
  const T score = at.mean_square(planes, int(down), int(right)) + nudge;
  distance[at.i] = larger(score, walls[at.padded(int(down), int(right))]);
}

template <class At>
XPB_FN void keep_nearest(At at, In distances, In places, In offered, In offered_places,
                         Out distances_next, Out places_next) {
  auto best = at.block(distances), where = at.block(places);
  const auto offers = at.block(offered);
  constexpr int SLOTS = sizeof best / sizeof(T);
  XPB_EACH(j, SLOTS) {
    T distance = offers[j], place = offered_places[j];
    XPB_EACH(k, SLOTS) {
      const T held = best[k], held_place = where[k];
      const bool nearer = distance < held;
      best[k] = smaller(distance, held), where[k] = nearer ? place : held_place;
      distance = larger(distance, held), place = nearer ? held_place : place;
    }
  }
  at.store(distances_next, best);
  at.store(places_next, where);
}

}  // namespace xpb
