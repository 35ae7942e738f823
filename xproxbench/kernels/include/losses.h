// Each loss is z less the prox of step times the loss at z. The twins are in functions/losses.py.
#include "stencils.h"
namespace xpb {
namespace Loss {

struct L2 {
  XPB_FN static T prox_residual(T z, T y, T step, T) { return step / (T(1) + step) * (z - y); }
};

struct L1 {
  XPB_FN static T prox_residual(T z, T y, T step, T) { return smaller(larger(z - y, -step), step); }
};

struct Huber {
  XPB_FN static T prox_residual(T z, T y, T step, T delta) {
    return smaller(larger(step / (T(1) + step) * (z - y), -step * delta), step * delta);
  }
};

struct Poisson {
  XPB_FN static T prox_residual(T z, T y, T step, T background) {
    const T mean = z + background, sum = mean + step;
    const T spread = root((mean - step) * (mean - step) + T(4) * step * y);
    const T reach = larger(magnitude(sum) + spread, TINY);
    const T stable = T(2) * step * (mean - y) / reach;
    return sum > T(0) ? stable : step > T(0) ? T(-0.5) * reach : T(0);
  }
};

}  // namespace Loss

// Entry k of an optional block.
template <int N> XPB_FN T entry_or(Block<N> a, int k, T) { return a[k]; }
XPB_FN T entry_or(Absent, int, T otherwise) { return otherwise; }

template <class Kind, int N, class Weights, class Parameter>
XPB_FN Block<N> prox_residuals(Block<N> z, Block<N> y, Weights weights, Parameter parameter, T step)
    XPB_ENTRYWISE(Kind::prox_residual(z[k], y[k], step * entry_or(weights, k, 1), entry_or(parameter, k, 0)))

}  // namespace xpb
