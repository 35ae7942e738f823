// Special functions. special.py has the formulas.
#include "stencils.h"
namespace xpb {

// c₀ + c₁ s + c₂ s² + ...
template <class... Rest>
XPB_FN T series(T s, T first, Rest... rest) {
  if constexpr (sizeof...(rest) == 0) return first;
  else return first + s * series(s, rest...);
}

XPB_FN T log_gamma(T z) {
  const T u = z * (z + T(5)), far = z + T(6), r = T(1) / far, s = r * r;
  const T tail = series(s, T(1.0 / 12), T(-1.0 / 360), T(1.0 / 1260), T(-1.0 / 1680), T(1.0 / 1188),
                        T(-691.0 / 360360), T(1.0 / 156));
  const T stirling = (z - T(0.5)) * logarithm(far) - far + T(0.91893853320467274178);
  return stirling + r * tail - logarithm((u * s) * ((u + T(4)) * s) * ((u + T(6)) * s));
}

// Digamma, and trigamma.
XPB_FN Block<2> polygammas(T z) {
  const T u = z * (z + T(5)), rise = T(2) * z + T(5), far = z + T(6), r = T(1) / far, s = r * r;
  const T a = T(1) / u, b = T(1) / (u + T(4)), c = T(1) / (u + T(6));
  const T first = series(s, T(1.0 / 12), T(-1.0 / 120), T(1.0 / 252), T(-1.0 / 240), T(1.0 / 132),
                         T(-691.0 / 32760), T(1.0 / 12));
  const T second = series(s, T(1.0 / 6), T(-1.0 / 30), T(1.0 / 42), T(-1.0 / 30), T(5.0 / 66),
                          T(-691.0 / 2730), T(7.0 / 6));
  const T nearer = rise * rise * (a * a + b * b + c * c) - T(2) * (a + b + c);
  return {{logarithm(far) - T(0.5) * r - s * first - rise * (a + b + c),
           r + s * (T(0.5) + r * second) + nearer}};
}

XPB_FN T wright_omega(T z) {
  z = larger(z, T(sizeof(T) == 4 ? -80 : -700));
  const T power = exponential(smaller(z, T(20)));
  const T soft = z < T(-5) ? power : larger(logarithm(T(1) + power), z);
  T w = soft * (T(1) - logarithm(T(1) + soft) / (T(2) + soft));
  XPB_EACH(step, sizeof(T) == 4 ? 1 : 2) {
    const T miss = z - w - logarithm(w), move = miss / (T(1) + w);
    const T room = T(2) * (T(1) + w) + T(4.0 / 3) * miss;
    w += w * move * (room - move) / (room - T(2) * move);
  }
  return w;
}

}  // namespace xpb
