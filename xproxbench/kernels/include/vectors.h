// Sums of whole arrays.
#include "stencils.h"
namespace xpb {

template <class At, class Third>
XPB_FN auto combination(At at, In x, In y, Third z, T a, T b) {
  auto move = a * at.pixel(y);
  if constexpr (Given<Third>::value) move = move + b * at.pixel(z);
  return at.pixel(x) + move;
}

template <class At, class Third>
XPB_FN void scaled_sum(At at, In x, In y, Third z, T a, T b, Out result) {
  at.store(result, combination(at, x, y, z, a, b));
}

template <class At, class Third>
XPB_FN void scaled_sum_and_move(At at, In x, In y, Third z, In last, T a, T b, Out result,
                                        T& squared_move) {
  const auto pixel = combination(at, x, y, z, a, b), move = pixel - at.pixel(last);
  at.store(result, pixel);
  squared_move = dot(move, move);
}

template <class At>
XPB_FN void power_sums(At at, In x, T& first, T& second) {
  const auto pixel = at.pixel(x);
  first = sum(pixel), second = dot(pixel, pixel);
}

template <class At>
XPB_FN void power_sums_and_move(At at, In x, In last, T& first, T& second, T& squared_move) {
  const auto move = at.pixel(x) - at.pixel(last);
  power_sums(at, x, first, second);
  squared_move = dot(move, move);
}

}  // namespace xpb
