// The sums that stopping rules and step rules need.
#include "stencils.h"
namespace xpb {

template <class At, class Other>
XPB_FN void squared_distance(At at, In x, Other other, T& term) {
  const auto difference = at.pixel(x) - at.pixel(other);
  term = dot(difference, difference);
}

template <class At>
XPB_FN void value_sum(At at, In x, T& term) {
  term = sum(at.pixel(x));
}

template <class At, class Force>
XPB_FN void denoising_gap(At at, In x, In v, Force force, In y, T low, T high, T& gap,
                          T& disagreement) {
  const auto here = at.pixel(x), free = at.pixel(y) - (at.adjoint(v) + at.pixel(force));
  const auto implied = clip(free, low, high), apart = here - implied;
  gap = T(0.5) * dot(apart, (here - free) + (implied - free));
  disagreement = dot(apart, apart);
}

}  // namespace xpb
