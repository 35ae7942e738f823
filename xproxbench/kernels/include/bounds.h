// Bounds that have a dual variable.
#include "stencils.h"
namespace xpb {

template <class At>
XPB_FN void box_ascent(At at, In v, In x, T low, T high, T sigma, T relaxation, Out v_next) {
  const auto old = at.pixel(v), ahead = T(1) / sigma * old + at.pixel(x);
  at.store(v_next, relax(old, sigma * (ahead - clip(ahead, low, high)), relaxation));
}

}  // namespace xpb
