// The prox of a norm with weighted entries, by Newton's method. windowed.py has the formulas.
#include "norms.h"
namespace xpb {

constexpr int NEWTON_STEPS = 7;  // as in windowed.py

template <int N>
XPB_FN Block<N> inverses(Block<N> squares, T shift)
    XPB_ENTRYWISE(squares[k] > T(0) ? T(1) / (squares[k] + shift) : T(0))

template <int N>
XPB_FN T multiplier(Block<N> pull, Block<N> squares, T radius) {
  radius = larger(radius, T(1e-15) * norm<Norm::L2>(pull) + TINY);
  T shift = 0;
  XPB_EACH(k, N) shift = larger(shift, magnitude(pull[k]) * (T(1) / radius) - squares[k]);
  XPB_EACH(step, NEWTON_STEPS) {
    const Block<N> inverse = inverses(squares, shift), v = T(1) / radius * (inverse * pull);
    const T square = dot(v, v), slope = larger(dot(v, inverse * v), TINY);
    shift += square * larger(root(square) - T(1), T(0)) / slope;
  }
  return shift;
}

template <class At>
XPB_FN void windowed_ascent(At at, In v, In x, T sigma, T weight, Out v_next) {
  const auto squares = at.weights() * at.weights();
  const auto pull = squares * at.block(v) + sigma * at.forward(x);
  at.store(v_next, inverses(squares, multiplier(pull, squares, weight)) * pull);
}

template <class At>
XPB_FN void differentiated_windowed_ascent(At at, In v, In x, In dv, In dx, T sigma, T weight,
                                           Out v_next, Out dv_next) {
  const auto squares = at.weights() * at.weights();
  const auto pull = squares * at.block(v) + sigma * at.forward(x);
  const T shift = multiplier(pull, squares, weight);
  const auto inverse = inverses(squares, shift), target = inverse * pull;
  const auto free = inverse * (squares * at.block(dv) + sigma * at.forward(dx));
  const T rise = dot(target, free) / larger(dot(target, inverse * target), TINY);
  at.store(v_next, target);
  at.store(dv_next, free - (shift > T(0) ? rise : T(0)) * (inverse * target));
}

}  // namespace xpb
