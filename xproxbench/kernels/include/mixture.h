// A mixture of generalised Gaussians, with a Potts prior on its labels. The twin is mixture.py.
#include "generalised_gaussian.h"
namespace xpb {

template <class At>
XPB_FN void relabelled(At at, In members, In magnitudes, In chances, In colours, In tissues, T turn,
                       T granularity, Out members_next, Out shape, Out scale) {
  constexpr int K = At::IMAGE;
  Block<K> odds;
  XPB_EACH(k, K) {
    const T power = bounded_exponential(tissues[k] * (magnitudes[at.i] - tissues[K + k]));
    odds[k] = tissues[2 * K + k] - power + granularity * at.around(members, k);
  }
  T highest = odds[0], sum = 0, before = 0, own_shape = 0, own_scale = 0;
  XPB_EACH(k, K) highest = larger(highest, odds[k]);
  XPB_EACH(k, K) odds[k] = sum += exponential(larger(odds[k] - highest, T(-60)));
  const T is_drawn = T(colours[at.i] == turn), level = chances[at.i] * sum;
  Block<K> next = at.pixel(members);
  XPB_EACH(k, K) {
    const T is_reached = k == K - 1 ? T(1) : T(level < odds[k]);
    next[k] = is_drawn * (is_reached - before) + (T(1) - is_drawn) * next[k];
    before = is_reached;
    own_shape += next[k] * tissues[k], own_scale += next[k] * tissues[K + k];
  }
  at.store(members_next, next);
  shape[at.i] = own_shape, scale[at.i] = own_scale;
}

template <class At>
XPB_FN void region_sums(At at, In is_member, In magnitudes, T a, T b, T mean, T& count, T& first,
                        T& second) {
  const T size = magnitudes[at.i] - mean;
  count = is_member[at.i];
  first = count * bounded_exponential(a * size), second = count * bounded_exponential(b * size);
}

template <class At>
XPB_FN void prior_pull(At at, In x, In force, In shape, In scale, T weight, Out pull, T& energy) {
  const T square = x[at.i] * x[at.i] + T(1), p = shape[at.i];
  energy = bounded_exponential(p * (T(0.5) * logarithm(square) - scale[at.i]));
  pull[at.i] = weight * force[at.i] + p * energy * x[at.i] / square;
}

}  // namespace xpb
