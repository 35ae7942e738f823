// The derivatives of the projections on dual balls, at a and along da.
#include "penalties.h"
namespace xpb {

template <Norm P, int N>
XPB_FN Block<N> dual_ball_derivative(Block<N> a, Block<N> da, T radius) {
  if constexpr (P == Norm::SQUARE) {
    return da;
  } else if constexpr (MATRIX_ROWS<P> > 0) {
    return spectral_ball_derivative<MATRIX_ROWS<P>>(a, da, radius);
  } else if constexpr (P == Norm::L1 || N == 1) {
    XPB_ENTRYWISE(magnitude(a[k]) > radius ? T(0) : da[k])
  } else if constexpr (P == Norm::L2) {
    const T length = norm<P>(a), inverse = T(1) / larger(length, larger(radius, TINY));
    const Block<N> direction = inverse * a;
    return choose(length > radius, radius * inverse * (da - dot(direction, da) * direction), da);
  } else {
    const T level = highest_mean(largest_sums(a), -radius, 0);
    Block<N> signs;
    XPB_EACH(k, N) signs[k] = (a[k] > level ? T(1) : T(0)) - (a[k] < -level ? T(1) : T(0));
    const T rise = dot(signs, da) / larger(dot(signs, signs), T(1));
    return choose(level > T(0), signs * (signs * da - filled<N>(rise)), da);
  }
}

template <Norm P, class At, class Weights, class Smoothing>
XPB_FN void differentiated_ascent(At at, In v, In x, In dv, In dx, Weights weights, T weight,
                                  Smoothing smoothing, T sigma, T relaxation, Out v_next,
                                  Out dv_next) {
  const T own = site_weight(at, weights, weight);
  const auto old = at.block(v), ahead = damped(old + sigma * at.forward(x), sigma, own, smoothing);
  const auto d_old = at.block(dv), d_ahead = damped(d_old + sigma * at.forward(dx), sigma, own, smoothing);
  const auto derivative = [=](auto a, auto da) XPB_LAMBDA { return dual_ball_derivative<P>(a, da, own); };
  const auto target = onto_dual_balls<P, At>(ahead, own);
  const auto d_target = by_part<At>(derivative, ahead, d_ahead);
  at.store(v_next, relax(old, target, relaxation));
  at.store(dv_next, relax(d_old, d_target, relaxation));
}

}  // namespace xpb
