// Proximity operators of whole arrays of blocks.
#include "groups.h"
namespace xpb {

template <Norm P, class At>
XPB_FN void dual_ball_projection(At at, In y, T radius, Out result) {
  at.store(result, onto_dual_balls<P, At>(at.block(y), radius));
}

template <Norm P, class At>
XPB_FN void block_shrinkage(At at, In y, T threshold, Out result) {
  const auto block = at.block(y);
  at.store(result, block - onto_dual_ball<P>(block, threshold));
}

template <Norm P, class At>
XPB_FN void epigraph_projection(At at, In y, In zeta, Out y_next, Out zeta_next) {
  const auto lifted = onto_epigraph<P>(at.block(y), zeta[at.i]);
  at.store(y_next, lifted.block);
  zeta_next[at.i] = lifted.height;
}

// The highest of the weighted means over each set of largest entries, found without sorting.
template <int N>
XPB_FN Lifted<N> onto_weighted_max_epigraph(Block<N> a, T height, Block<N> weights) {
  Block<N> reach;
  XPB_EACH(k, N) reach[k] = T(1) / weights[k];
  const Block<N> knots = weights * magnitudes(a), stiffness = reach * reach;
  T level = larger(height, T(0));
  XPB_EACH(k, N) {
    Block<N> acting;
    XPB_EACH(m, N) acting[m] = knots[m] >= knots[k] ? stiffness[m] : T(0);
    level = larger(level, (height + dot(acting, knots)) / (T(1) + sum(acting)));
  }
  XPB_EACH(k, N) a[k] = smaller(larger(a[k], -level * reach[k]), level * reach[k]);
  return {a, level};
}

template <Norm P, class At>
XPB_FN void weighted_epigraph_projection(At at, In y, In zeta, In weights, Out y_next,
                                         Out zeta_next) {
  const auto block = at.block(y);
  const T height = zeta[at.i];
  if constexpr (P == Norm::L2) {
    const T tau = weights[at.i], length = norm<P>(block);
    const T reach = larger(length + tau * height, T(0)) / (T(1) + tau * tau);
    at.store(y_next, reach / larger(length, larger(reach, TINY)) * block);
    zeta_next[at.i] = larger(tau * smaller(reach, length), height);
  } else if constexpr (P == Norm::LINF) {
    const auto lifted = onto_weighted_max_epigraph(block, height, at.block(weights));
    at.store(y_next, lifted.block);
    zeta_next[at.i] = lifted.height;
  } else {
    auto inverse = at.block(weights);
    XPB_EACH(k, int(sizeof inverse / sizeof(T))) inverse[k] = T(1) / inverse[k];
    const auto polar = onto_weighted_max_epigraph(block, -height, inverse);
    at.store(y_next, block - polar.block);
    zeta_next[at.i] = height + polar.height;
  }
}

template <Norm P, class At, class Dual>
XPB_FN void block_profile(At at, In x, Dual v, T step, Out profile) {
  const auto block = step * at.forward(x) + at.block(v);
  if constexpr (P == Norm::L2) {
    constexpr int K = At::FIRST_PART;
    profile[at.i] = norm<P>(head<K>(block));
    if constexpr (K * sizeof(T) < sizeof block) profile[at.plane() + at.i] = norm<P>(tail<K>(block));
  } else if constexpr (P == Norm::L1) {
    at.store(profile, magnitudes(block));
  } else {
    at.store(profile, largest_sums(block));
  }
}

template <int N>
XPB_FN void tangent(Block<N> sums, T threshold, T& intercept_term, T& slope_term) {
  T level = 0, intercept = 0, slope = 0;
  XPB_EACH(k, N) {
    const T share = T(1) / T(k + 1), candidate = (sums[k] - threshold) * share;
    const bool higher = candidate > level;
    intercept = higher ? sums[k] * share : intercept;
    slope = higher ? share : slope;
    level = larger(candidate, level);
  }
  intercept_term = intercept, slope_term = slope;
}

template <class At>
XPB_FN void level_line(At at, In profile, T threshold, T& intercept_term, T& slope_term) {
  tangent(at.block(profile), threshold, intercept_term, slope_term);
}

template <Norm P, class At>
XPB_FN void weighted_level_line(At at, In v, In x, In step_map, T threshold, T& intercept_term,
                                T& slope_term) {
  const auto block = step_map[at.i] * at.forward(x) + at.block(v);
  T intercept = 0, slope = 0;
  if constexpr (P == Norm::L1) {
    XPB_EACH(k, At::FIRST_PART) {
      const T acts = magnitude(block[k]) > threshold ? T(1) : T(0);
      intercept += acts * magnitude(block[k]), slope += acts;
    }
  } else if constexpr (P == Norm::L2) {
    tangent(Block<1>{{norm<P>(block)}}, threshold, intercept, slope);
  } else {
    tangent(largest_sums(block), threshold, intercept, slope);
  }
  const T share = T(1) / step_map[at.i];
  intercept_term = share * intercept, slope_term = share * slope;
}

}  // namespace xpb
