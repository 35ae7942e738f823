// The refitting penalties. prox/refit.py gives their formulas.
#include "norms.h"
namespace xpb {

enum class Penalty { HO, HD, QO, QD, SO, SD };

template <Penalty KIND> constexpr bool IS_HARD = KIND == Penalty::HO || KIND == Penalty::HD;
template <Penalty KIND> constexpr bool IS_QUADRATIC = KIND == Penalty::QO || KIND == Penalty::QD;
template <Penalty KIND>
constexpr bool KEEPS_DIRECTION = KIND == Penalty::HD || KIND == Penalty::QD || KIND == Penalty::SD;

// The biased solution's block. Its length is zero off the support.
template <int N>
struct Guide {
  Block<N> direction;
  T length;
};

template <int N>
XPB_FN Guide<N> guide_of(Block<N> block) {
  const T length = norm<Norm::L2>(block);
  if constexpr (N == 1) return {filled<1>(block[0] < T(0) ? T(-1) : T(1)), length};
  return {T(1) / larger(length, TINY) * block, length};
}

template <Penalty KIND, int N>
XPB_FN T free_length(Block<N> z, Block<N> direction) {
  const T along = dot(z, direction);
  return KEEPS_DIRECTION<KIND> ? larger(along, T(0)) : along;
}

template <Penalty KIND, int N>
XPB_FN Block<N> deviation(Block<N> z, Block<N> direction) {
  return z - free_length<KIND>(z, direction) * direction;
}

// The prox of sigma times the penalty's conjugate.
template <Penalty KIND, int N>
XPB_FN Block<N> refit_prox(Block<N> w, Guide<N> guide, T sigma, T weight) {
  Block<N> on_support = deviation<KIND>(w, guide.direction);
  if constexpr (KIND == Penalty::SD) {
    const Block<N> centre = weight * guide.direction;
    on_support = onto_dual_ball<Norm::L2>(w + centre, weight) - centre;
  } else if constexpr (KIND == Penalty::SO) {
    on_support = onto_dual_ball<Norm::L2>(on_support, weight);
  } else if constexpr (IS_QUADRATIC<KIND>) {
    on_support = weight / larger(weight + sigma * guide.length, TINY) * on_support;
  }
  return choose(guide.length > T(0), on_support, w);
}

template <Penalty KIND, class At>
XPB_FN void refit_conjugate_prox(At at, In v, In guide, T sigma, T weight, Out result) {
  at.store(result, refit_prox<KIND>(at.block(v), guide_of(at.block(guide)), sigma, weight));
}

template <Penalty KIND, class At>
XPB_FN void refit_value(At at, In z, In guide, T weight, T slack, T outside, Out result) {
  const auto block = at.block(z);
  const auto towards = guide_of(at.block(guide));
  const T length = norm<Norm::L2>(block);
  const T apart = norm<Norm::L2>(deviation<KIND>(block, towards.direction));
  T value = weight * apart;
  if constexpr (KIND == Penalty::SD) {
    value = weight * larger(length - dot(block, towards.direction), T(0));
  } else if constexpr (IS_QUADRATIC<KIND>) {
    value *= apart / larger(T(2) * towards.length, TINY);
  } else if constexpr (IS_HARD<KIND>) {
    value = apart > slack * (length + towards.length) ? outside : T(0);
  }
  const T off_support = length > T(0) ? outside : T(0);
  result[at.i] = towards.length > T(0) ? value : off_support;
}

template <Penalty KIND, class At>
XPB_FN void refit_conjugate(At at, In v, In guide, T weight, T slack, T outside, Out result) {
  const auto block = at.block(v);
  const auto towards = guide_of(at.block(guide));
  const T length = norm<Norm::L2>(block);
  T excess = magnitude(free_length<KIND>(block, towards.direction));
  if constexpr (KIND == Penalty::SD) {
    excess = norm<Norm::L2>(block + weight * towards.direction) - weight;
  } else if constexpr (KIND == Penalty::SO) {
    excess = larger(excess, length - weight);
  }
  const T inside = IS_QUADRATIC<KIND> ? towards.length * length * (length / (T(2) * weight)) : T(0);
  const T value = excess > slack * (length + weight) ? outside : inside;
  result[at.i] = towards.length > T(0) ? value : T(0);
}

}  // namespace xpb
