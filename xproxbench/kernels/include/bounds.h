// Bounds that have a dual variable.
#include "stencils.h"
namespace xpb {

template <class At>
XPB_FN void box_ascent(At at, In v, In x, T low, T high, T sigma, T relaxation, Out v_next) {
  const auto old = at.pixel(v), ahead = T(1) / sigma * old + at.pixel(x);
  at.store(v_next, relax(old, sigma * (ahead - clip(ahead, low, high)), relaxation));
}

template <class At>
XPB_FN void clipped_mean(At at, In sums, In shares, T low, T high, Out mean) {
  auto result = clip(at.pixel(shares) * at.pixel(sums), low, high);
  XPB_EACH(k, At::IMAGE) result[k] = at.pixel(shares)[k] > T(0) ? result[k] : T(0);
  at.store(mean, result);
}

}  // namespace xpb
