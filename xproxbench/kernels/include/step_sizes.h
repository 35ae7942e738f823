// Step sizes from the iterates' moves. The twin is planning/diagonal.py.
#include "stencils.h"
namespace xpb {

template <class At>
XPB_FN void binomial_filter(At at, In x, Out result) {
  Block<At::IMAGE> means;
  XPB_EACH(c, At::IMAGE) means[c] = at.smoothed(x, c, T(0.25));
  at.store(result, means);
}

template <class At>
XPB_FN void squared_moves(At at, In x, In last, T rounding, Out squares, T& term) {
  const auto value = at.pixel(x), move = value - at.pixel(last);
  squares[at.i] = term = (dot(move, move) + rounding * rounding * dot(value, value)) * (T(1) / T(At::IMAGE));
}

XPB_FN T step_size(T size, T sum, T stiffness) { return size / larger(larger(sum, T(0)) + stiffness * size, TINY); }

constexpr T SMOOTHING = T(1) / T(6);

template <class At>
XPB_FN void primal_errors(At at, In squares, T offset, Out sizes) {
  Block<At::IMAGE> size;
  XPB_EACH(c, At::IMAGE) size[c] = root(at.smoothed(squares, c, SMOOTHING) + offset);
  at.store(sizes, size);
}

template <class At>
XPB_FN void dual_step_sizes(At at, In squares, In last, In rows, T offset, T memory, T damping, T stiffness,
                            Out sizes, Out steps, T& term) {
  const auto row = at.pixel(rows), old = at.pixel(last) * row;
  Block<At::IMAGE> size, step;
  XPB_EACH(c, At::IMAGE) {
    const T square = at.smoothed(squares, c, SMOOTHING) + offset + memory * old[c] * old[c];
    size[c] = larger(root(square), damping * row[c]);
    step[c] = step_size(size[c], row[c], stiffness);
  }
  at.store(sizes, size), at.store(steps, step);
  term = dot(size, size);
}

template <class At>
XPB_FN void largest_rows(At at, In sizes, Out rows) {
  const auto factors = at.weights(), rises = at.forward(sizes);
  const auto own = at.pixel(sizes);
  T largest = 0;
  XPB_EACH(k, At::FIRST_PART) largest = larger(largest, T(2) * factors[k] * own[k % At::IMAGE] + rises[k]);
  rows[at.i] = largest;
}

template <class At, class Others>
XPB_FN void primal_step_sizes(At at, In sizes, In duals, Others others, T stiffness, Out steps) {
  constexpr int AXES = At::FIRST_PART / At::IMAGE;
  T own = 0;
  XPB_EACH(a, AXES) {
    const Index before = at.has_previous(3 - AXES + a) * at.stride(3 - AXES + a);
    own += at.scaled(duals[at.i] + duals[at.i - before], a);
  }
  auto step = filled<At::IMAGE>(own) + at.pixel(others);
  XPB_EACH(c, At::IMAGE) step[c] = step_size(at.pixel(sizes)[c], step[c], stiffness);
  at.store(steps, step);
}

}  // namespace xpb
