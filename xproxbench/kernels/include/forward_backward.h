// The half-steps of M+LFBF, a forward-backward-forward method.
#include "norms.h"
namespace xpb {

template <class At>
XPB_FN void fbf_prediction(At at, In x, In v, In force, T gamma, T factor, T low, T high,
                           Out trial, Out move) {
  const auto old = at.pixel(x);
  const auto target = clip(old - gamma * (at.adjoint(v) + factor * at.pixel(force)), low, high);
  at.store(trial, target);
  at.store(move, target - old);
}

template <Norm P, class At>
XPB_FN void fbf_ascent(At at, In v, In x, In move, T gamma, T weight, Out v_next, Out v_move) {
  const auto old = at.block(v);
  const auto trial = onto_dual_ball<P>(old + gamma * at.forward(x), weight);
  at.store(v_next, trial + gamma * at.forward(move));
  at.store(v_move, trial - old);
}

template <class At, class Force>
XPB_FN void adjoint_step(At at, In x, In v, Force force, T step, T factor, Out x_next) {
  auto push = at.adjoint(v);
  if constexpr (Given<Force>::value) {
    push = with_head(head<At::IMAGE>(push) + factor * at.image(force), push);
  }
  at.store(x_next, at.pixel(x) - step * push);
}

}  // namespace xpb
