// The dual half-steps of refitting.
#include "groups.h"
#include "refit_penalties.h"
namespace xpb {

// The guide that the biased dual implies, before its projection.
template <int N>
XPB_FN Guide<N> implied_guide(Block<N> ahead, T sigma, T weight, T edge) {
  const Guide<N> dual = guide_of(ahead);
  return {dual.direction, dual.length > edge ? (dual.length - weight) * (T(1) / sigma) : T(0)};
}

template <Norm P, class At>
XPB_FN void refit_guide(At at, In v, In x, T sigma, T weight, T edge, Out guide) {
  const auto block = [=](auto ahead) XPB_LAMBDA {
    const auto implied = implied_guide(ahead, sigma, weight, edge);
    return implied.length * implied.direction;
  };
  at.store(guide, by_group<P, At>(block, at.block(v) + sigma * at.forward(x)));
}

template <Penalty KIND, Norm P, class At>
XPB_FN void refit_ascent(At at, In v, In x, In guide, T sigma, T weight, T relaxation, Out v_next) {
  const auto prox = [=](auto w, auto towards) XPB_LAMBDA {
    return refit_prox<KIND>(w, guide_of(towards), sigma, weight);
  };
  const auto old = at.block(v);
  const auto target = by_group<P, At>(prox, old + sigma * at.forward(x), at.block(guide));
  at.store(v_next, relax(old, target, relaxation));
}

// Both steps need the biased dual's length and direction. The compiler works them out once.
template <Penalty KIND, Norm P, class At>
XPB_FN void joint_ascent(At at, In v, In x, In v_refit, In x_refit, T sigma, T weight, T edge,
                         T sigma_refit, T relaxation, Out v_next, Out v_refit_next) {
  const auto project = [=](auto ahead) XPB_LAMBDA {
    const auto dual = guide_of(ahead);
    return choose(dual.length > weight, weight * dual.direction, ahead);
  };
  const auto prox = [=](auto w, auto ahead) XPB_LAMBDA {
    return refit_prox<KIND>(w, implied_guide(ahead, sigma, weight, edge), sigma_refit, weight);
  };
  const auto old = at.block(v), old_refit = at.block(v_refit);
  const auto ahead = old + sigma * at.forward(x), w = old_refit + sigma_refit * at.forward(x_refit);
  const auto target = by_group<P, At>(project, ahead), refit = by_group<P, At>(prox, w, ahead);
  at.store(v_next, relax(old, target, relaxation));
  at.store(v_refit_next, relax(old_refit, refit, relaxation));
}

}  // namespace xpb
