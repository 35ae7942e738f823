// The half-steps of M+LFBF, a forward-backward-forward method.
#include "stencils.h"
namespace xpb {

template <class At, class Force>
XPB_FN void fbf_prediction(At at, In x, In v, Force force, T gamma, T factor, T low, T high,
                           Out trial, Out move) {
  const auto old = at.pixel(x);
  auto push = at.adjoint(v);
  if constexpr (Given<Force>::value) push = push + factor * at.pixel(force);
  const auto target = clip(old - gamma * push, low, high);
  at.store(trial, target);
  at.store(move, target - old);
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
