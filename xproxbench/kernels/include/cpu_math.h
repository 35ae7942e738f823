// exp and log with no call and no branch, so that a loop around them vectorises.
namespace xpb {

template <int BYTES> struct Unsigned { typedef unsigned Type; };
template <> struct Unsigned<8> { typedef unsigned long long Type; };
using Bits = Unsigned<sizeof(T)>::Type;

constexpr bool SINGLE = sizeof(T) == 4;
constexpr int FRACTION_BITS = SINGLE ? 23 : 52, BIAS = SINGLE ? 127 : 1023;
// Adding this leaves a small whole number in the lowest bits.
constexpr T WHOLE = T(3) * T(Bits(1) << (FRACTION_BITS - 1));
// ln 2 in two parts. The first is short, so its products with an exponent are exact.
constexpr T LN2_HIGH = T(0.693145751953125), LN2_LOW = T(1.42860682030941723212e-6);

template <class To, class From>
XPB_FN To with_the_bits_of(From a) {
  To result;
  __builtin_memcpy(&result, &a, sizeof result);
  return result;
}

// The result saturates at the ends of the normal range.
XPB_FN T exponential(T a) {
  constexpr T LIMIT = SINGLE ? 87 : 708;
  a = a < -LIMIT ? -LIMIT : a;
  a = a > LIMIT ? LIMIT : a;
  const T shifted = a * T(1.44269504088896340736) + WHOLE, power = shifted - WHOLE;
  const T rest = (a - power * LN2_HIGH) - power * LN2_LOW;
  T sum = 1;
  XPB_UNROLL for (int k = SINGLE ? 7 : 13; k > 0; --k) sum = T(1) + sum * (rest * T(1.0 / k));
  return sum * with_the_bits_of<T>((with_the_bits_of<Bits>(shifted) + BIAS) << FRACTION_BITS);
}

// For a positive, normal number.
XPB_FN T logarithm(T a) {
  const Bits bits = with_the_bits_of<Bits>(a), one = with_the_bits_of<Bits>(T(1));
  const Bits biased = (bits + (one - with_the_bits_of<Bits>(T(0.70710678)))) >> FRACTION_BITS;
  const T power = with_the_bits_of<T>(biased + with_the_bits_of<Bits>(WHOLE)) - (WHOLE + T(BIAS));
  const T near_one = with_the_bits_of<T>(bits + one - (biased << FRACTION_BITS));
  const T ratio = (near_one - T(1)) / (near_one + T(1));
  T sum = 0;
  XPB_UNROLL for (int k = SINGLE ? 9 : 21; k > 0; k -= 2) sum = T(2.0 / k) + sum * (ratio * ratio);
  return power * LN2_HIGH + (ratio * sum + power * LN2_LOW);
}

}  // namespace xpb
