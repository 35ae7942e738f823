// Block norms, and the projections on their dual balls and epigraphs.
#include "nuclear.h"
#include "stencils.h"
namespace xpb {

// NUCLEAR2 reads a block as a matrix with two rows. SQUARE has no ball, and is always smoothed.
enum class Norm { L1, L2, LINF, NUCLEAR2, NUCLEAR3, SQUARE };
template <Norm P> constexpr int MATRIX_ROWS = P == Norm::NUCLEAR2 ? 2 : P == Norm::NUCLEAR3 ? 3 : 0;

template <Norm P, int N>
XPB_FN T norm(Block<N> a) {
  if constexpr (MATRIX_ROWS<P> > 0) {
    return sum(Rotated<MATRIX_ROWS<P>, N>(a).singular_values());
  } else if constexpr (P == Norm::L2 && N > 1) {
    return root(dot(a, a));
  } else if constexpr (P == Norm::L1) {
    return sum(magnitudes(a));
  } else {
    T result = 0;
    XPB_EACH(k, N) result = larger(result, magnitude(a[k]));
    return result;
  }
}

// Entry k is the sum of the k + 1 largest magnitudes. A sorting network has no branches.
template <int N>
XPB_FN Block<N> largest_sums(Block<N> a) {
  a = magnitudes(a);
  XPB_EACH(round, N) XPB_EACH(pair, (N - round % 2) / 2) {
    const int k = 2 * pair + round % 2;
    const T first = a[k], second = a[k + 1];
    a[k] = larger(first, second), a[k + 1] = smaller(first, second);
  }
  XPB_EACH(k, N - 1) a[k + 1] += a[k];
  return a;
}

// The largest of 0 and every (sums[k] + shift) / (k + 1 + extra).
template <int N>
XPB_FN T highest_mean(Block<N> sums, T shift, int extra) {
  T result = 0;
  XPB_EACH(k, N) result = larger(result, (sums[k] + shift) * (T(1) / T(k + 1 + extra)));
  return result;
}

// The factor that brings a squared length within a radius.
XPB_FN T at_most(T square, T radius) {
#ifdef XPB_ON_A_GPU  // its inverse root is one instruction, where a root and a division take 25
  return smaller(radius * rsqrt(larger(square, TINY)), T(1));
#else
  return radius / larger(root(square), larger(radius, TINY));
#endif
}

// Project on the ball of the norm that is dual to P.
template <Norm P, int N>
XPB_FN Block<N> onto_dual_ball(Block<N> a, T radius) {
  if constexpr (P == Norm::SQUARE) {
    return a;
  } else if constexpr (MATRIX_ROWS<P> > 0) {
    return onto_spectral_ball<MATRIX_ROWS<P>>(a, radius);
  } else if constexpr (P == Norm::L1 || N == 1) {
    return clip(a, -radius, radius);
  } else if constexpr (P == Norm::L2) {
    return at_most(dot(a, a), radius) * a;
  } else {
    const T level = highest_mean(largest_sums(a), -radius, 0);
    return a - clip(a, -level, level);
  }
}

template <int N>
struct Lifted {
  Block<N> block;
  T height;
};

template <Norm P, int N>
XPB_FN Lifted<N> onto_epigraph(Block<N> a, T height) {
  if constexpr (P == Norm::L2) {
    const T length = norm<P>(a);
    const T level = larger(larger(height, T(0)), T(0.5) * (length + height));
    return {level / larger(length, larger(level, TINY)) * a, level};
  } else if constexpr (P == Norm::LINF) {
    const T level = larger(height, highest_mean(largest_sums(a), height, 1));
    return {clip(a, -level, level), level};
  } else {  // Moreau's decomposition: this cone is dual to the last
    const Lifted<N> polar = onto_epigraph<Norm::LINF>(a, -height);
    return {a - polar.block, height + polar.height};
  }
}

}  // namespace xpb
