// Linear operators.
#include "stencils.h"
namespace xpb {

template <class At>
XPB_FN void stencil_forward(At at, In x, Out v) { at.store(v, at.forward(x)); }

template <class At>
XPB_FN void stencil_adjoint(At at, In v, Out x) { at.store(x, at.adjoint(v)); }

template <class At, class Data, class Keep>
XPB_FN void correlate(At at, In x, In taps, Data y, Keep keep, Out result) {
  at.store(result, at.pixel(keep) * (at.weighted_sum(x, taps) - at.pixel(y)));
}

template <class At, class Data, class Keep>
XPB_FN void masked_difference(At at, In x, Data y, Keep keep, Out result) {
  at.store(result, at.pixel(keep) * (at.pixel(x) - at.pixel(y)));
}

}  // namespace xpb
