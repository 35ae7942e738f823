// Refitting. A guide is the biased solution's block: zero off its support.
#include "norms.h"
namespace xpb {

enum class Penalty { SD, QO };

// The prox of sigma times the penalty's conjugate, for a guide of the given direction and length.
template <Penalty KIND, int N>
XPB_FN Block<N> refit_prox(Block<N> w, Block<N> direction, T length, T sigma, T weight) {
  Block<N> on_support;
  if constexpr (KIND == Penalty::SD) {
    const Block<N> centre = weight * direction;
    on_support = onto_dual_ball<Norm::L2>(w + centre, weight) - centre;
  } else {
    const T gain = weight / larger(weight + sigma * length, TINY);
    on_support = gain * (w - dot(w, direction) * direction);
  }
  return choose(length > T(0), on_support, w);
}

// The length of the guide, from that of the biased dual before its projection.
XPB_FN T guide_length(T dual_length, T sigma, T weight, T edge) {
  return dual_length > edge ? (dual_length - weight) * (T(1) / sigma) : T(0);
}

template <class At>
XPB_FN void refit_guide(At at, In v, In x, T sigma, T weight, T edge, Out guide) {
  const auto ahead = at.block(v) + sigma * at.forward(x);
  const T length = norm<Norm::L2>(ahead);
  at.store(guide, guide_length(length, sigma, weight, edge) / larger(length, TINY) * ahead);
}

template <Penalty KIND, class At>
XPB_FN void refit_ascent(At at, In v, In x, In guide, T sigma, T weight, T relaxation, Out v_next) {
  const auto old = at.block(v), towards = at.block(guide);
  const T length = norm<Norm::L2>(towards);
  const auto direction = T(1) / larger(length, TINY) * towards;
  const auto target = refit_prox<KIND>(old + sigma * at.forward(x), direction, length, sigma, weight);
  at.store(v_next, relax(old, target, relaxation));
}

template <Penalty KIND, class At>
XPB_FN void joint_ascent(At at, In v, In x, In v_refit, In x_refit, T sigma, T weight, T edge,
                         Out v_next, Out v_refit_next) {
  const auto ahead = at.block(v) + sigma * at.forward(x);
  const T length = norm<Norm::L2>(ahead);
  const auto direction = T(1) / larger(length, TINY) * ahead;
  at.store(v_next, choose(length > weight, weight * direction, ahead));
  const auto w = at.block(v_refit) + sigma * at.forward(x_refit);
  const T guide = guide_length(length, sigma, weight, edge);
  at.store(v_refit_next, refit_prox<KIND>(w, direction, guide, sigma, weight));
}

}  // namespace xpb
