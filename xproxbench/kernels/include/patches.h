// The search for each pixel's most similar patches. patches.py describes the arrays.
#include "stencils.h"
namespace xpb {

template <int WINDOW, int PATCH, int CHANNELS, int DEGREE>
struct Search {
  static constexpr int HALO = 0;

  template <bool INNER>
  struct At : Loader<DEGREE, DEGREE> {
    static constexpr int REACH = WINDOW / 2, KEPT = DEGREE;

    // The mean squared difference between this site's patch and the one `down` and `right` of it.
    XPB_FN T patch_distance(In planes, int down, int right) const {
      constexpr int HALF = PATCH / 2, MARGIN = REACH + HALF;
      const Index width = this->extent[2] + 2 * MARGIN;
      const Index plane = (this->extent[1] + 2 * MARGIN) * width;
      const In corner = planes + (this->position[1] + REACH) * width + this->position[2] + REACH;
      T result = 0;
      XPB_EACH(c, CHANNELS) XPB_EACH(r, PATCH) XPB_EACH(s, PATCH) {
        const int rise = r < HALF ? HALF - r : r - HALF, run = s < HALF ? HALF - s : s - HALF;
        const In here = corner + ((rise > run ? rise : run) * CHANNELS + c) * plane + r * width + s;
        const T difference = here[down * width + right] - here[0];
        result += difference * difference;
      }
      return result * (T(1) / T(CHANNELS * PATCH * PATCH));
    }
  };
};

template <class At>
XPB_FN void search_row(At at, In distances, In places, In planes, T down, T far, T nudge,
                       Out distances_next, Out places_next) {
  constexpr int REACH = At::REACH, WINDOW = 2 * REACH + 1, CENTRE = WINDOW * WINDOW / 2;
  constexpr int ADJACENT[4] = {CENTRE - WINDOW, CENTRE - 1, CENTRE + 1, CENTRE + WINDOW};
  auto best = at.block(distances), where = at.block(places);
  const int row = int(at.position[1]) + int(down);
  XPB_EACH(s, WINDOW) {
    const int right = s - REACH, column = int(at.position[2]) + right;
    T place = T(CENTRE + right) + down * T(WINDOW);
    const T score =
        at.patch_distance(planes, int(down), right) + nudge * (down * down + T(right * right));
    const bool exists = (unsigned(row) < unsigned(at.extent[1])) &
                        (unsigned(column) < unsigned(at.extent[2])) & (place != T(CENTRE));
    T distance = larger(score, exists ? T(0) : far);
    XPB_EACH(k, 4) {
      const bool is_this = place == T(ADJACENT[k]);
      best[k] = is_this ? distance : best.value[k];
      where[k] = is_this & exists ? place : where.value[k];
      distance = is_this ? far : distance;
    }
    XPB_EACH(j, At::KEPT - 4) {
      const T held = best[j + 4], held_place = where[j + 4];
      const bool nearer = distance < held;
      best[j + 4] = smaller(distance, held), where[j + 4] = nearer ? place : held_place;
      distance = larger(distance, held), place = nearer ? held_place : place;
    }
  }
  at.store(distances_next, best);
  at.store(places_next, where);
}

}  // namespace xpb
