// Chambolle-Pock with a step for each site. The twin is planning/local.py.
#include "penalties.h"
#include "primal_dual.h"
namespace xpb {

template <class At>
XPB_FN void squared_lengths(At at, In x, Out squares, T& term) {
  const auto z = at.forward(x);
  squares[at.i] = dot(z, z), term = root(dot(z, z));
}

template <class At>
XPB_FN void primal_factors(At at, In squares, T usual, T widest, Out factors) {
  const T factor = root(root(larger(squares[at.i], TINY)) / larger(usual, TINY));
  factors[at.i] = smaller(larger(factor, T(1) / widest), widest);
}

template <class At>
XPB_FN void dual_factors(At at, In primal, Out factors) {
  const auto rises = at.forward(primal);
  T highest = rises[0];
  XPB_EACH(k, int(sizeof(rises.value) / sizeof(T))) highest = larger(highest, rises[k]);
  factors[at.i] = T(1) / (primal[at.i] + T(0.5) * highest);
}

template <Norm P, class At, class Weights, class Smoothing>
XPB_FN void local_dual_ascent(At at, In v, In x, In factors, Weights weights, T weight,
                              Smoothing smoothing, T sigma, T relaxation, Out v_next) {
  dual_ascent<P>(at, v, x, weights, weight, smoothing, sigma * factors[at.i], relaxation, v_next);
}

template <class Kind, class At, class Weights, class Parameter>
XPB_FN void local_data_ascent(At at, In q, In predicted, In divisors, In y, Weights weights,
                              Parameter parameter, T weight, T sigma, T relaxation, Out q_next) {
  const T step = T(1) / sigma * divisors[at.i];  // it saves two divisions a site
  const auto old = at.pixel(q), ahead = step * old + at.pixel(predicted);
  const auto residual =
      prox_residuals<Kind>(ahead, at.pixel(y), at.pixel(weights), at.pixel(parameter), weight * step);
  at.store(q_next, relax(old, T(1) / step * residual, relaxation));
}

template <class Kind, class At, class Force, class Data, class Weights, class Parameter>
XPB_FN void local_primal_descent(At at, In x, In v, In factors, Force force, Data y, Weights weights,
                                 Parameter parameter, T low, T high, T tau, T theta, T relaxation,
                                 Out x_next, Out x_bar) {
  primal_descent<Kind>(at, x, v, force, y, weights, parameter, low, high, tau * factors[at.i], theta,
                       relaxation, x_next, x_bar);
}

}  // namespace xpb
