// A block as a matrix with ROWS rows, and the ball of its spectral norm. The twin is nuclear.py.
#include "block.h"
namespace xpb {

// Jacobi's rotations make the rows orthogonal, so their lengths are the singular values.
template <int ROWS, int N>
struct Rotated {
  static constexpr int COLUMNS = N / ROWS, SWEEPS = ROWS == 2 ? 1 : sizeof(T) == 4 ? 4 : 5;
  Block<N> rows;
  Block<ROWS * ROWS> rotation;

  XPB_FN static T product(Block<N> a, int i, Block<N> b, int j) {
    T result = 0;
    XPB_EACH(c, COLUMNS) result += a[i * COLUMNS + c] * b[j * COLUMNS + c];
    return result;
  }

  template <int M>
  XPB_FN static Block<M> turned(Block<M> a, int i, int j, T cosine, T sine) {
    XPB_EACH(c, M / ROWS) {
      const T first = a[i * (M / ROWS) + c], second = a[j * (M / ROWS) + c];
      a[i * (M / ROWS) + c] = cosine * first - sine * second;
      a[j * (M / ROWS) + c] = sine * first + cosine * second;
    }
    return a;
  }

  XPB_FN explicit Rotated(Block<N> a) : rows(a) {
    XPB_EACH(k, ROWS * ROWS) rotation[k] = k % (ROWS + 1) ? T(0) : T(1);
    XPB_EACH(sweep, SWEEPS) XPB_EACH(pair, ROWS * (ROWS - 1) / 2) {
      const int i = pair / 2, j = pair ? 2 : 1;
      const T first = product(rows, i, rows, i), second = product(rows, j, rows, j);
      const T unit = T(1) / larger(first + second, TINY);
      const T half = T(0.5) * (second - first) * unit, shared = product(rows, i, rows, j) * unit;
      const T reach = magnitude(half) + root(half * half + shared * shared) + T(1e-18);
      const T tangent = (half < 0 ? -shared : shared) / reach;
      const T cosine = T(1) / root(T(1) + tangent * tangent);
      rows = turned(rows, i, j, cosine, cosine * tangent);
      rotation = turned(rotation, i, j, cosine, cosine * tangent);
    }
  }

  XPB_FN Block<ROWS> singular_values() const {
    Block<ROWS> result;
    XPB_EACH(i, ROWS) result[i] = root(product(rows, i, rows, i));
    return result;
  }

  // Another matrix under the same rotation, or under its inverse.
  XPB_FN Block<N> rotated(Block<N> a, bool back) const {
    Block<N> result = filled<N>(T(0));
    XPB_EACH(k, N) XPB_EACH(j, ROWS) {
      const int i = k / COLUMNS;
      result[k] += rotation[back ? j * ROWS + i : i * ROWS + j] * a[j * COLUMNS + k % COLUMNS];
    }
    return result;
  }
};

template <int ROWS, int N>
XPB_FN Block<N> onto_spectral_ball(Block<N> a, T radius) {
  const Rotated<ROWS, N> form(a);
  const Block<ROWS> values = form.singular_values();
  XPB_EACH(k, N) a[k] = radius / larger(values[k / (N / ROWS)], larger(radius, TINY)) * form.rows[k];
  return form.rotated(a, true);
}

template <int ROWS, int N>
XPB_FN Block<N> spectral_ball_derivative(Block<N> a, Block<N> da, T radius) {
  constexpr int COLUMNS = N / ROWS;
  const Rotated<ROWS, N> form(a);
  const Block<ROWS> s = form.singular_values();
  const Block<N> d = form.rotated(da, false);
  Block<N> result = d;
  XPB_EACH(i, ROWS) {
    const T own = larger(s[i], larger(radius, TINY));
    XPB_EACH(j, ROWS) {
      const T other = larger(s[j], larger(radius, TINY));
      // The share of the way between the two values that lies outside the ball.
      const T crossing = magnitude(own - other) / larger(magnitude(s[i] - s[j]), TINY);
      const T outside = smaller(s[i], s[j]) > radius ? T(1) : crossing;
      const T change = form.product(d, i, form.rows, j) + form.product(form.rows, i, d, j);
      const T factor = outside * change / other / larger(s[i] + s[j], TINY);
      XPB_EACH(c, COLUMNS) result[i * COLUMNS + c] -= factor * form.rows[j * COLUMNS + c];
    }
    XPB_EACH(c, COLUMNS) result[i * COLUMNS + c] *= radius / own;
  }
  return form.rotated(result, true);
}

}  // namespace xpb
