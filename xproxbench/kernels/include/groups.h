// A site's block may hold several groups, each with a norm of its own. The twin is groups.py.
#include "norms.h"
namespace xpb {

// Apply f to each of the stencil's parts of the blocks, and put the results together.
template <class At, class F, int N, class... More>
XPB_FN Block<N> by_part(F f, Block<N> a, More... more) {
  constexpr int K = At::FIRST_PART;
  if constexpr (K == N) {
    return f(a, more...);
  } else {
    return join(f(head<K>(a), head<K>(more)...), f(tail<K>(a), tail<K>(more)...));
  }
}

// The same for the groups of an l1,2 norm. In an l1 norm each entry is a group.
template <Norm P, class At, class F, int N, class... More>
XPB_FN Block<N> by_group(F f, Block<N> a, More... more) {
  if constexpr (P == Norm::L1) {
    XPB_ENTRYWISE(f(Block<1>{{a[k]}}, Block<1>{{more[k]}}...)[0])
  } else {
    return by_part<At>(f, a, more...);
  }
}

template <Norm P, class At, int N>
XPB_FN Block<N> onto_dual_balls(Block<N> a, T radius) {
  return by_part<At>([=](auto part) XPB_LAMBDA { return onto_dual_ball<P>(part, radius); }, a);
}

template <Norm P, class At, int N>
XPB_FN T parts_norm(Block<N> a) {
  constexpr int K = At::FIRST_PART;
  if constexpr (K == N) {
    return norm<P>(a);
  } else {
    return norm<P>(head<K>(a)) + norm<P>(tail<K>(a));
  }
}

// For two parts it is the epigraph of l1, in the lengths of the parts.
template <Norm P, class At, int N>
XPB_FN Lifted<N> parts_onto_epigraph(Block<N> a, T height) {
  constexpr int K = At::FIRST_PART;
  if constexpr (K == N) {
    return onto_epigraph<P>(a, height);
  } else {
    const Block<2> lengths = {{norm<P>(head<K>(a)), norm<P>(tail<K>(a))}};
    const Lifted<2> inside = onto_epigraph<Norm::L1>(lengths, height);
    return {join(inside.block[0] / larger(lengths[0], TINY) * head<K>(a),
                 inside.block[1] / larger(lengths[1], TINY) * tail<K>(a)),
            inside.height};
  }
}

}  // namespace xpb
