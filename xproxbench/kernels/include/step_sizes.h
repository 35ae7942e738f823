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

template <class At, class Rows, class LastRows>
XPB_FN void error_sizes(At at, In squares, In last, LastRows last_rows, Rows rows, T offset, T memory,
                        T damping, Out sizes, T& term) {
  const auto old = at.pixel(last) * at.pixel(last_rows);
  auto size = old;
  XPB_EACH(c, At::IMAGE) {
    const T square = at.smoothed(squares, c, T(1) / T(6)) + offset + memory * old[c] * old[c];
    size[c] = smaller(root(square), T(3) * old[c]);
    if constexpr (Given<Rows>::value) size[c] = larger(size[c], damping * at.pixel(rows)[c]);
  }
  at.store(sizes, size);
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
XPB_FN void column_sums(At at, In sizes, Others others, Out sums) {
  constexpr int AXES = At::FIRST_PART / At::IMAGE;
  T own = 0;
  XPB_EACH(a, AXES) {
    const Index before = at.has_previous(3 - AXES + a) * at.stride(3 - AXES + a);
    own += at.scaled(sizes[at.i] + sizes[at.i - before], a);
  }
  at.store(sums, filled<At::IMAGE>(own) + at.pixel(others));
}

template <class At>
XPB_FN void step_sizes(At at, In sizes, In sums, T stiffness, Out steps) {
  steps[at.i] = sizes[at.i] / larger(larger(sums[at.i], T(0)) + stiffness * sizes[at.i], TINY);
}

}  // namespace xpb
