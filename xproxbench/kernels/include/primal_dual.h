// The half-steps of Chambolle-Pock.
#include "losses.h"
namespace xpb {

template <class Kind, class At, class Weights, class Parameter>
XPB_FN void loss_residual(At at, In z, In y, Weights weights, Parameter parameter, T step,
                          Out residual) {
  at.store(residual,
           prox_residuals<Kind>(at.pixel(z), at.pixel(y), at.pixel(weights), at.pixel(parameter), step));
}

template <class Kind, class At, class Weights, class Parameter, class Map>
XPB_FN void data_ascent(At at, In q, In predicted, In y, Weights weights, Parameter parameter,
                        T weight, T sigma, Map step_map, T relaxation, Out q_next) {
  sigma = site_weight(at, step_map, sigma);
  const T inverse = T(1) / sigma;
  const auto old = at.pixel(q), ahead = inverse * old + at.pixel(predicted);
  const auto residual =
      prox_residuals<Kind>(ahead, at.pixel(y), at.pixel(weights), at.pixel(parameter), weight * inverse);
  at.store(q_next, relax(old, sigma * residual, relaxation));
}

template <class At, class Value>
XPB_FN void store_moved(At at, Value old, Value target, T theta, T relaxation, Out x_next,
                        Out x_bar) {
  at.store(x_next, relax(old, target, relaxation));
  at.store(x_bar, target + theta * (target - old));
}

template <class At>
XPB_FN void extrapolation(At at, In x, In target, T theta, T relaxation, Out x_next, Out x_bar) {
  store_moved(at, at.pixel(x), at.pixel(target), theta, relaxation, x_next, x_bar);
}

template <class At>
XPB_FN void filtered_descent(At at, In x, In residual, T plain, T filtered, T theta, T relaxation,
                             Out x_next, Out x_bar) {
  const auto old = at.pixel(x);
  auto move = plain * at.pixel(residual);
  XPB_EACH(c, At::IMAGE) move[c] += filtered * at.smoothed(residual, c, T(0.25));
  at.store(x_next, old - relaxation * move);
  at.store(x_bar, old - (T(1) + theta) * move);
}

template <class Kind, class At, class Force, class Data, class Weights, class Parameter, class Map>
XPB_FN void primal_descent(At at, In x, In v, Force force, Data y, Weights weights,
                           Parameter parameter, T low, T high, T tau, Map step_map, T theta,
                           T relaxation, Out x_next, Out x_bar) {
  const auto old = at.pixel(x), pushes = at.adjoint(v);
  const auto image = head<At::IMAGE>(old);
  const auto own = at.image(step_map);
  auto move = tau * (own * (head<At::IMAGE>(pushes) + at.image(force)));
  if constexpr (Given<Data>::value) {
    move = move + prox_residuals<Kind>(image - move, at.image(y), own * at.image(weights),
                                       at.image(parameter), tau);
  }
  const auto target = with_head(clip(image - move, low, high), old - tau * pushes);
  store_moved(at, old, target, theta, relaxation, x_next, x_bar);
}

}  // namespace xpb
