// The FFT of as many lines at once as a vector has lanes.
//
// The forward one decimates in frequency and the inverse in time, both in place. So neither sorts
// the frequencies: a filter keeps its response in the order that they come in.
#include "cpu.h"
namespace xpb {

#if defined(__AVX512F__)
constexpr int WIDTH = 64 / sizeof(T);
#elif defined(__AVX__)
constexpr int WIDTH = 32 / sizeof(T);
#else
constexpr int WIDTH = 16 / sizeof(T);
#endif
constexpr int LARGEST_RADIX = 127;  // as in fft.py
constexpr Index BYTES_IN_CACHE = 16384;

typedef T Lanes __attribute__((vector_size(WIDTH * sizeof(T)), aligned(sizeof(T))));
struct Complex { Lanes re, im; };
struct Root { T re, im; };

XPB_FN Complex operator+(Complex a, Complex b) { return {a.re + b.re, a.im + b.im}; }
XPB_FN Complex operator-(Complex a, Complex b) { return {a.re - b.re, a.im - b.im}; }
XPB_FN Complex operator*(T c, Complex a) { return {c * a.re, c * a.im}; }
XPB_FN Complex conjugate(Complex a) { return {a.re, -a.im}; }

// a w, or a times the conjugate of w.
template <bool BACK, class Factor>
XPB_FN Complex turned(Complex a, Factor w) {
  if (BACK) return {a.re * w.re + a.im * w.im, a.im * w.re - a.re * w.im};
  return {a.re * w.re - a.im * w.im, a.im * w.re + a.re * w.im};
}

// -i a, or i a.
template <bool BACK>
XPB_FN Complex quarter_turned(Complex a) {
  return BACK ? Complex{-a.im, a.re} : Complex{a.im, -a.re};
}

// The DFT of R values, or of an odd number `radix` if R is 0. `roots` has its roots of unity.
template <int R, bool BACK>
XPB_FN void butterfly(Complex* a, int radix, const Root* roots) {
  if constexpr (R == 2) {
    const Complex sum = a[0] + a[1];
    a[1] = a[0] - a[1], a[0] = sum;
  } else if constexpr (R == 4) {
    const Complex even = a[0] + a[2], odd = a[1] + a[3], apart = a[0] - a[2];
    const Complex across = quarter_turned<BACK>(a[1] - a[3]);
    a[0] = even + odd, a[1] = apart + across, a[2] = even - odd, a[3] = apart - across;
  } else if constexpr (R == 8) {
    Complex even[4] = {a[0], a[2], a[4], a[6]}, odd[4] = {a[1], a[3], a[5], a[7]};
    butterfly<4, BACK>(even, 4, roots), butterfly<4, BACK>(odd, 4, roots);
    const T half = T(0.70710678118654752440);
    odd[1] = half * (odd[1] + quarter_turned<BACK>(odd[1])), odd[2] = quarter_turned<BACK>(odd[2]);
    odd[3] = half * (quarter_turned<BACK>(odd[3]) - odd[3]);
    XPB_UNROLL for (int k = 0; k < 4; ++k) a[k] = even[k] + odd[k], a[k + 4] = even[k] - odd[k];
  } else {
    Complex sums[(R ? R : LARGEST_RADIX) / 2], differences[(R ? R : LARGEST_RADIX) / 2];
    const Complex first = a[0];
    for (int j = 0; j < radix / 2; ++j) {
      sums[j] = a[j + 1] + a[radix - 1 - j], differences[j] = a[radix - 1 - j] - a[j + 1];
      a[0] = a[0] + sums[j];
    }
    for (int k = 1; k <= radix / 2; ++k) {
      Complex even = first + roots[k].re * sums[0], odd = roots[k].im * differences[0];
      for (int j = 1, angle = k; j < radix / 2; ++j) {
        angle += angle + k < radix ? k : k - radix;
        even = even + roots[angle].re * sums[j], odd = odd + roots[angle].im * differences[j];
      }
      a[k] = even + quarter_turned<BACK>(odd), a[radix - k] = even - quarter_turned<BACK>(odd);
    }
  }
}

struct Length {
  Index n;
  const Index* radices;
  const Root* roots;  // exp(-2 pi i k / n)
};

// One stage, on each run of `run` among `count` values. The last has no twiddles.
template <int R, bool BACK, bool TWIDDLES>
void stage_of(const Length& length, int given, Complex* values, Index count, Index run) {
  const int radix = R ? R : given;
  const Index span = run / radix, step = length.n / run;
  const Root* const table = length.roots;
  Root roots[R ? R : LARGEST_RADIX];
  for (int k = 0; k < radix; ++k) roots[k] = table[k * (length.n / radix)];
  for (Complex* start = values; start < values + count; start += run) {
    for (Index j = 0; j < (TWIDDLES ? span : 1); ++j) {
      Complex a[R ? R : LARGEST_RADIX];
      _Pragma("GCC unroll 8") for (int k = 0; k < radix; ++k) {
        const Complex value = start[j + k * span];
        a[k] = TWIDDLES && BACK && k ? turned<true>(value, table[j * k * step]) : value;
      }
      butterfly<R, BACK>(a, radix, roots);
      _Pragma("GCC unroll 8") for (int k = 0; k < radix; ++k) {
        start[j + k * span] = TWIDDLES && !BACK && k ? turned<false>(a[k], table[j * k * step]) : a[k];
      }
    }
  }
}

template <bool BACK>
void stage(const Length& length, int radix, Complex* values, Index count, Index run) {
  switch (radix) {
    case 2: return stage_of<2, BACK, false>(length, radix, values, count, run);  // always the last
    case 8: return stage_of<8, BACK, false>(length, radix, values, count, run);  // likewise
    case 4:
      if (run == 4) return stage_of<4, BACK, false>(length, radix, values, count, run);
      return stage_of<4, BACK, true>(length, radix, values, count, run);
    case 3: return stage_of<3, BACK, true>(length, radix, values, count, run);
    case 5: return stage_of<5, BACK, true>(length, radix, values, count, run);
    default: return stage_of<0, BACK, true>(length, radix, values, count, run);
  }
}

// The stages from `radix` on. Long runs are finished one after another, each while it is in cache.
template <bool BACK>
void stages(const Length& length, const Index* radix, Complex* values, Index count, Index run) {
  if (run == 1) return;
  if (!BACK) stage<false>(length, *radix, values, count, run);
  const Index next = run / *radix, part = count * Index(sizeof(Complex)) > BYTES_IN_CACHE ? next : count;
  for (Index k = 0; k < count; k += part) stages<BACK>(length, radix + 1, values + k, part, next);
  if (BACK) stage<true>(length, *radix, values, count, run);
}

// The inverse is not divided by n.
template <bool BACK>
XPB_FN void fft(const Length& length, Complex* values) {
  stages<BACK>(length, length.radices, values, length.n, length.n);
}

// Lane k of the two vectors that a step of a transposition makes of a and b, which lie SPAN apart.
// Within 16 bytes it interleaves, and across them it swaps: a CPU has one instruction for each.
constexpr int NEAR = 16 / sizeof(T);
constexpr int source_lane(int k, int span, bool second) {
  if (span >= NEAR) return (k & span ? WIDTH + k - span : k) + second * span;
  return k / NEAR * NEAR + k % NEAR / 2 + second * NEAR / 2 + k % 2 * WIDTH;
}

template <int SPAN, bool SECOND, int... K>
XPB_FN Lanes shuffled(Lanes a, Lanes b) {
  if constexpr (sizeof...(K) < WIDTH) {
    return shuffled<SPAN, SECOND, K..., sizeof...(K)>(a, b);
  } else {
#ifdef __clang__
    return __builtin_shufflevector(a, b, source_lane(K, SPAN, SECOND)...);
#else
    return __builtin_shuffle(a, b, decltype(a < b){source_lane(K, SPAN, SECOND)...});
#endif
  }
}

template <int SPAN = WIDTH / 2>
XPB_FN void transpose(Lanes* rows) {
  XPB_UNROLL for (int k = 0; k < WIDTH; ++k) {
    if (k & SPAN) continue;
    const Lanes a = rows[k], b = rows[k + SPAN];
    rows[k] = shuffled<SPAN, false>(a, b), rows[k + SPAN] = shuffled<SPAN, true>(a, b);
  }
  if constexpr (SPAN > 1) transpose<SPAN / 2>(rows);
}

}  // namespace xpb
