// A weighted and smoothed block norm at one site. The twin is functions/mixed_norm.py.
#include "groups.h"
namespace xpb {

// Smoothing makes the conjugate strongly convex, so its prox shrinks before it projects.
template <int N>
XPB_FN Block<N> damped(Block<N> a, T sigma, T weight, T smoothing) {
  return weight / larger(weight + sigma * smoothing, TINY) * a;
}
template <int N> XPB_FN Block<N> damped(Block<N> a, T, T, Absent) { return a; }

template <Norm P, class At, int N, class Smoothing>
XPB_FN Block<N> conjugate_prox(Block<N> a, T sigma, T weight, Smoothing smoothing) {
  return onto_dual_balls<P, At>(damped(a, sigma, weight, smoothing), weight);
}

// The gradient of the smoothed norm.
template <Norm P, class At, int N>
XPB_FN Block<N> slope(Block<N> z, T smoothing) {
  return T(1) / smoothing * onto_dual_balls<P, At>(z, smoothing);
}

template <Norm P, class At, int N, class Smoothing>
XPB_FN T smoothed_norm(Block<N> z, Smoothing smoothing) {
  if constexpr (Given<Smoothing>::value) {
    const Block<N> u = slope<P, At>(z, smoothing);
    return dot(u, z - T(0.5) * smoothing * u);
  } else {
    return parts_norm<P, At>(z);
  }
}

template <Norm P, class At, class Weights, class Smoothing>
XPB_FN void mixed_norm(At at, In x, Weights weights, Smoothing smoothing, T& term) {
  term = site_weight(at, weights, T(1)) * smoothed_norm<P, At>(at.forward(x), smoothing);
}

template <Norm P, class At, class Weights, class Smoothing, class Map>
XPB_FN void dual_ascent(At at, In v, In x, Weights weights, T weight, Smoothing smoothing, T sigma,
                        Map step_map, T relaxation, Out v_next) {
  sigma = site_weight(at, step_map, sigma);
  const auto old = at.block(v), ahead = old + sigma * at.forward(x);
  const auto target = conjugate_prox<P, At>(ahead, sigma, site_weight(at, weights, weight), smoothing);
  at.store(v_next, relax(old, target, relaxation));
}

template <Norm P, class At, class Weights, class Smoothing>
XPB_FN void fbf_ascent(At at, In v, In x, In move, Weights weights, T weight, Smoothing smoothing,
                       T gamma, Out v_next, Out v_move) {
  const auto old = at.block(v), ahead = old + gamma * at.forward(x);
  const auto trial = conjugate_prox<P, At>(ahead, gamma, site_weight(at, weights, weight), smoothing);
  at.store(v_next, trial + gamma * at.forward(move));
  at.store(v_move, trial - old);
}

template <Norm P, class At, class Weights, class Smoothing>
XPB_FN void shrunk_norm(At at, In v, In x, Weights weights, T weight, Smoothing smoothing, T sigma,
                        T& term) {
  const auto ahead = at.block(v) + sigma * at.forward(x);
  const auto dual = conjugate_prox<P, At>(ahead, sigma, site_weight(at, weights, weight), smoothing);
  term = site_weight(at, weights, T(1)) * smoothed_norm<P, At>(T(1) / sigma * (ahead - dual), smoothing);
}

template <Norm P, class At, class Weights>
XPB_FN void feasible_dual(At at, In v, Weights weights, T weight, Out result) {
  at.store(result, onto_dual_balls<P, At>(at.block(v), site_weight(at, weights, weight)));
}

template <Norm P, class At, class Weights, class Smoothing>
XPB_FN void norm_gap(At at, In x, In v, Weights weights, T weight, Smoothing smoothing, T& term) {
  const auto z = at.forward(x), dual = at.block(v);
  const T own = site_weight(at, weights, weight);
  if constexpr (Given<Smoothing>::value) {
    const auto u = slope<P, At>(z, smoothing), given = T(1) / larger(own, TINY) * dual;
    term = own * dot(u - given, z - T(0.5) * smoothing * (u + given));
  } else {
    term = own * parts_norm<P, At>(z) - dot(z, dual);
  }
}

}  // namespace xpb
