// The affine parts of a Douglas-Rachford iteration.
#include "stencils.h"
namespace xpb {

template <class At, class Force>
XPB_FN void reflection_residual(At at, In u, In x, In mu, In v, Force force, T step, Out residual) {
  const auto here = at.image(x);
  const auto pushes = at.adjoint(v);
  const auto apart = (here - at.image(mu)) + (here - head<At::IMAGE>(at.pixel(u)));
  const auto push = head<At::IMAGE>(pushes) + at.image(force);
  at.store(residual, with_head(apart - step * push, -step * pushes));
}

template <class At>
XPB_FN void relaxed_move(At at, In u, In move, In x, In mu, T relaxation, Out u_next, Out mu_next) {
  const auto old = at.pixel(u), change = at.pixel(move);
  at.store(u_next, old + relaxation * change);
  at.store(mu_next, at.image(mu) + relaxation * (head<At::IMAGE>(old + change) - at.image(x)));
}

}  // namespace xpb
