// The prox of a norm with weighted entries, by Newton's method. windowed.py has the formulas.
#include "norms.h"
namespace xpb {

template <int N>
XPB_FN Block<N> inverses(Block<N> squares, T shift)
    XPB_ENTRYWISE(squares[k] > T(0) ? T(1) / (squares[k] + shift) : T(0))

// The steps depend on each other, so all that can be is worked out before them.
template <int STEPS, int N>
XPB_FN T multiplier(Block<N> pull, Block<N> squares, T radius) {
  const T length = norm<Norm::L2>(pull);
  const Block<N> scaled = T(1) / larger(radius, T(1e-15) * length + TINY) * pull;
  const T energy = dot(scaled, scaled);
  T shift = larger(root(energy) - dot(scaled, squares * scaled) / larger(energy, TINY), T(0));
  XPB_EACH(k, N) {
    shift = larger(shift, magnitude(scaled[k]) - squares[k]);
    squares[k] = squares[k] > T(0) ? squares[k] : T(1);  // its pull is zero
  }
  XPB_EACH(step, STEPS) {
    Block<N> inverse;
    XPB_EACH(k, N) inverse[k] = T(1) / (squares[k] + shift);
    const Block<N> v = inverse * scaled;
    const T square = dot(v, v), length_over_slope = square / larger(dot(v, inverse * v), TINY);
    shift += length_over_slope * larger(root(square) - T(1), T(0));
  }
  return shift;
}

template <int STEPS, class At>
XPB_FN void windowed_ascent(At at, In v, In x, T sigma, T weight, Out v_next) {
  const auto squares = at.weights() * at.weights();
  const auto pull = squares * at.block(v) + sigma * at.forward(x);
  at.store(v_next, inverses(squares, multiplier<STEPS>(pull, squares, weight)) * pull);
}

template <int STEPS, class At>
XPB_FN void ellipsoid_ascent(At at, In v, In x, T sigma, T weight, T relaxation, Out v_next) {
  const auto old = at.block(v), b = at.weights(), pull = b * (old + sigma * at.forward(x));
  const auto target = b * inverses(b * b, multiplier<STEPS>(pull, b * b, weight)) * pull;
  at.store(v_next, relax(old, target, relaxation));
}

template <int STEPS, class At>
XPB_FN void differentiated_windowed_ascent(At at, In v, In x, In dv, In dx, T sigma, T weight,
                                           Out v_next, Out dv_next) {
  const auto squares = at.weights() * at.weights();
  const auto pull = squares * at.block(v) + sigma * at.forward(x);
  const T shift = multiplier<STEPS>(pull, squares, weight);
  const auto inverse = inverses(squares, shift), target = inverse * pull;
  const auto free = inverse * (squares * at.block(dv) + sigma * at.forward(dx));
  const T rise = dot(target, free) / larger(dot(target, inverse * target), TINY);
  at.store(v_next, target);
  at.store(dv_next, free - (shift > T(0) ? rise : T(0)) * (inverse * target));
}

}  // namespace xpb
