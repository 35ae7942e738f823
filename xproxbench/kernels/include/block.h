// A block of values held in registers, with enough arithmetic to write formulas.
namespace xpb {

using In = const T*;
using Out = T*;
// Stands for an optional array that was not passed.
struct Absent {};

constexpr T TINY = T(sizeof(T) == 4 ? 1.1754943508222875e-38 : 2.2250738585072014e-308);

XPB_FN T larger(T a, T b) { return a > b ? a : b; }
XPB_FN T smaller(T a, T b) { return a < b ? a : b; }

#define XPB_EACH(k, count) XPB_UNROLL for (int k = 0; k < (count); ++k)

template <int N>
struct Block {
  T value[N];
#ifdef __clang__
  // Otherwise it passes two floats as a short vector, and then cannot vectorise the loop.
  XPB_FN ~Block() {}
#endif
  XPB_FN T& operator[](int k) { return value[k]; }
  XPB_FN T operator[](int k) const { return value[k]; }
};

#define XPB_ENTRYWISE(expression)             \
  {                                           \
    Block<N> result;                          \
    XPB_EACH(k, N) result[k] = (expression);  \
    return result;                            \
  }

template <int N> XPB_FN Block<N> filled(T c) XPB_ENTRYWISE(c)
template <int N> XPB_FN Block<N> operator+(Block<N> a, Block<N> b) XPB_ENTRYWISE(a[k] + b[k])
template <int N> XPB_FN Block<N> operator-(Block<N> a, Block<N> b) XPB_ENTRYWISE(a[k] - b[k])
template <int N> XPB_FN Block<N> operator*(Block<N> a, Block<N> b) XPB_ENTRYWISE(a[k] * b[k])
template <int N> XPB_FN Block<N> operator*(T c, Block<N> a) XPB_ENTRYWISE(c * a[k])
template <int N> XPB_FN Block<N> magnitudes(Block<N> a) XPB_ENTRYWISE(magnitude(a[k]))
template <int N> XPB_FN Block<N> clip(Block<N> a, T low, T high)
    XPB_ENTRYWISE(smaller(larger(a[k], low), high))
template <int N> XPB_FN Block<N> choose(bool first, Block<N> a, Block<N> b)
    XPB_ENTRYWISE(first ? a.value[k] : b.value[k])

// The first N entries, and those after the first K.
template <int N, int M> XPB_FN Block<N> head(Block<M> a) XPB_ENTRYWISE(a[k])
template <int K, int M, int N = M - K> XPB_FN Block<N> tail(Block<M> a) XPB_ENTRYWISE(a[K + k])

// `whole`, with `first` in place of its first entries.
template <int K, int N>
XPB_FN Block<N> with_head(Block<K> first, Block<N> whole) {
  XPB_EACH(k, K) whole[k] = first[k];
  return whole;
}

template <int K, int M>
XPB_FN Block<K + M> join(Block<K> first, Block<M> second) {
  Block<K + M> result;
  XPB_EACH(k, K) result[k] = first[k];
  XPB_EACH(k, M) result[K + k] = second[k];
  return result;
}

// An absent term adds nothing, and an absent factor is one.
template <int N> XPB_FN Block<N> operator+(Block<N> a, Absent) { return a; }
template <int N> XPB_FN Block<N> operator-(Block<N> a, Absent) { return a; }
template <int N> XPB_FN Block<N> operator*(Absent, Block<N> a) { return a; }
template <int N> XPB_FN Block<N> operator*(Block<N> a, Absent) { return a; }
XPB_FN Absent operator*(Absent, Absent) { return {}; }

template <class A> struct Given { static constexpr bool value = true; };
template <> struct Given<Absent> { static constexpr bool value = false; };

template <int N>
XPB_FN T sum(Block<N> a) {
  T result = a[0];
  XPB_EACH(k, N - 1) result += a[k + 1];
  return result;
}

template <int N> XPB_FN T dot(Block<N> a, Block<N> b) { return sum(a * b); }

// Move from `old` towards `target`, and past it if the factor is above one.
template <class Value>
XPB_FN Value relax(Value old, Value target, T factor) {
  return target + (factor - T(1)) * (target - old);
}

}  // namespace xpb
