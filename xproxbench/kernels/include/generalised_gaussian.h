// The per-pixel steps of the generalised Gaussian prior. generalised_gaussian.py has the formulas.
#include "special.h"
namespace xpb {

constexpr int ROOT_STEPS = 2;  // as in generalised_gaussian.py

XPB_FN T bounded_exponential(T a) { return exponential(smaller(a, T(60))); }

template <class At>
XPB_FN void log_magnitude(At at, In x, T offset, Out result) {
  result[at.i] = logarithm(root(x[at.i] * x[at.i] + T(1)) - offset);
}

template <class At>
XPB_FN void prior_energy(At at, In magnitudes, In shape, In scale, T mean, T precision, T& term,
                         T& shape_square, T& scale_square) {
  const T p = shape[at.i], beta = scale[at.i], apart = beta - mean;
  term = bounded_exponential(p * (magnitudes[at.i] - beta)) + log_gamma(T(1) + T(1) / p) + beta +
         T(0.5) * precision * apart * apart;
  shape_square = p * p, scale_square = beta * beta;
}

template <class At>
XPB_FN void image_ascent(At at, In w, In u, In last_root, In anchor, In shape, In scale, T eta,
                         T gamma, T offset, Out w_next, Out root_next) {
  const T p = shape[at.i], z = w[at.i] * (T(1) / eta) + u[at.i], size = magnitude(z);
  const T above = larger(p - T(1), T(0)), factor = gamma / eta * p;
  const T tangent = logarithm(root(anchor[at.i] * anchor[at.i] + T(1)) - offset);
  const T fixed = smaller(p - T(1), T(0)) * tangent - p * scale[at.i];
  T t = smaller(last_root[at.i], size);
  XPB_EACH(step, ROOT_STEPS) {
    const T huber = root(t * t + T(1)), inverse = T(1) / huber, smoothed = huber - offset;
    const T pull = factor * bounded_exponential(fixed + above * logarithm(smoothed)) * inverse;
    const T slope = T(1) + pull * inverse * (inverse + above * t * (t / smoothed));
    t = smaller(larger(t - (t - size + pull * t) / slope, T(0)), size);
  }
  w_next[at.i] = eta * (z - (z < T(0) ? -t : t));
  root_next[at.i] = t;
}

template <class At>
XPB_FN void shape_ascent(At at, In v, In ahead, In last_root, In shape, In old_shape, In magnitudes,
                         In scale, T sigma, T gamma, Out v_next, Out root_next, T& change) {
  change = (ahead[at.i] - shape[at.i]) * (ahead[at.i] - shape[at.i]);
  const T w = v[at.i] + sigma * ahead[at.i], rate = magnitudes[at.i] - scale[at.i];
  const T stiffness = sigma + T(1) / gamma, target = w + old_shape[at.i] * (T(1) / gamma);
  const T reach = T(1) / larger(rate, T(0.1));
  T t = last_root[at.i];
  XPB_EACH(step, ROOT_STEPS) {
    const T r = T(1) / t, growth = rate * bounded_exponential(rate * t);
    const Block<2> psi = polygammas(T(1) + r);
    const T value = growth - psi[0] * r * r + stiffness * t - target;
    const T slope = rate * growth + (T(2) * psi[0] + psi[1] * r) * r * r * r + stiffness;
    t = smaller(larger(t - value / slope, T(0.5) * t), t + reach);
  }
  v_next[at.i] = w - sigma * t;
  root_next[at.i] = t;
}

template <class At>
XPB_FN void scale_descent(At at, In scale, In v, In old_scale, In magnitudes, In shape, T tau,
                          T gamma, T mean, T precision, Out scale_next, Out ahead, T& change) {
  const T step = T(1) / (precision + T(1) / gamma + T(1) / tau), p = shape[at.i];
  const T last = scale[at.i], push = at.adjoint(v)[0];
  const T pulls = precision * mean - T(1) + old_scale[at.i] * (T(1) / gamma) - push;
  const T centre = step * (pulls + last * (T(1) / tau));
  const T exponent = logarithm(p * p * step) + p * (magnitudes[at.i] - centre);
  const T beta = centre + wright_omega(exponent) * (T(1) / p);
  scale_next[at.i] = beta;
  ahead[at.i] = T(2) * beta - last;
  change = (beta - last) * (beta - last);
}

}  // namespace xpb
