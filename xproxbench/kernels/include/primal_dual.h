// The half-steps of Chambolle-Pock.
#include "groups.h"
namespace xpb {

template <Norm P, class At>
XPB_FN void dual_ascent(At at, In v, In x, T sigma, T weight, T relaxation, Out v_next) {
  const auto old = at.block(v), ahead = old + sigma * at.forward(x);
  at.store(v_next, relax(old, onto_dual_balls<P, At>(ahead, weight), relaxation));
}

template <class At, class Keep>
XPB_FN void data_ascent(At at, In q, In predicted, In y, Keep keep, T sigma, T relaxation,
                        Out q_next) {
  const auto old = at.pixel(q);
  const auto misfit = at.pixel(keep) * (at.pixel(predicted) - at.pixel(y));
  at.store(q_next, old + relaxation * sigma / (T(1) + sigma) * (misfit - old));
}

template <class At, class Value>
XPB_FN void store_moved(At at, Value old, Value target, T theta, T relaxation, Out x_next,
                        Out x_ahead) {
  at.store(x_next, relax(old, target, relaxation));
  at.store(x_ahead, target + theta * (target - old));
}

template <class At>
XPB_FN void extrapolation(At at, In x, In target, T theta, T relaxation, Out x_next, Out x_ahead) {
  store_moved(at, at.pixel(x), at.pixel(target), theta, relaxation, x_next, x_ahead);
}

template <class At, class Force, class Data, class Keep>
XPB_FN void primal_descent(At at, In x, In v, Force force, Data y, Keep keep, T tau, T theta,
                           T relaxation, T low, T high, Out x_next, Out x_ahead) {
  const auto old = at.pixel(x), pushes = at.adjoint(v);
  const auto image = head<At::IMAGE>(old), push = head<At::IMAGE>(pushes) + at.image(force);
  auto move = tau * push;
  if constexpr (Given<Data>::value) {
    const auto observed = tau / (T(1) + tau) * (push + (image - at.image(y)));
    if constexpr (Given<Keep>::value) {
      move = at.image(keep) * observed + (move - at.image(keep) * move);
    } else {
      move = observed;
    }
  }
  const auto target = with_head(clip(image - move, low, high), old - tau * pushes);
  store_moved(at, old, target, theta, relaxation, x_next, x_ahead);
}

}  // namespace xpb
