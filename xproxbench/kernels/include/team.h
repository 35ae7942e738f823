// A team shares one piece of work and its scratch memory. On a GPU it is a block of threads, each
// with vectors of one value. On a CPU it is one thread, with the widest vectors that there are.
namespace xpb {

template <int N> struct Width { static constexpr int value = N; };
template <int N> struct Lanes;
template <> struct Lanes<1> { typedef T type; };
template <int N> using Vector = typename Lanes<N>::type;

constexpr int rounded_up(int count, int step) { return (count + step - 1) / step * step; }
constexpr int least(int a, int b) { return a < b ? a : b; }

#ifdef XPB_ON_A_GPU

constexpr int WIDTH = 1, REGISTERS = 16;
// Integers add up alike in any order, so atomic sums repeat exactly.
typedef long long Sum;
typedef int Place;  // in the scratch memory

template <int N> XPB_FN T load(const T* from) { return *from; }
XPB_FN void store(T* to, T value) { *to = value; }
XPB_FN bool leads() { return threadIdx.x == 0; }

template <int COUNT, class Visit>
XPB_FN void each(Visit visit) {
  for (int k = threadIdx.x; k < COUNT; k += blockDim.x) visit(k);
  __syncthreads();
}

// Visit each value of ROWS rows in each of COUNT boxes, in runs that fill a vector.
template <int COUNT, int ROWS, int LENGTH, class Visit>
XPB_FN void each_run(Visit visit) {
  each<COUNT * ROWS * LENGTH>(
      [&](int k) { visit(Width<1>(), k / (ROWS * LENGTH), k / LENGTH % ROWS, k % LENGTH); });
}

template <int N>
XPB_FN void add_to(Sum* sum, T value, T quanta) {
  atomicAdd(reinterpret_cast<unsigned long long*>(sum), (unsigned long long)llrint(value * quanta));
}

template <int COUNT> XPB_FN void sum_lanes(T (&)[COUNT]) {}
XPB_FN T sum_of_lanes(T value) { return value; }

// A bit for each of 32 values. The whole of a team of 32 must ask.
XPB_FN unsigned at_most(const T* values, T bound) {
  return __ballot_sync(~0u, values[threadIdx.x] <= bound);
}
XPB_FN int count_bits(unsigned bits) { return __popc(bits); }
XPB_FN int lowest_bit(unsigned bits) { return __popc(~bits & (bits - 1)); }
XPB_FN float with_bits(int bits) { return __int_as_float(bits); }
XPB_FN double with_bits(long long bits) { return __longlong_as_double(bits); }

#else

#if defined(__AVX512F__)
constexpr int WIDTH = 64 / sizeof(T), REGISTERS = 32;
#elif defined(__AVX__)
constexpr int WIDTH = 32 / sizeof(T), REGISTERS = 16;
#else
constexpr int WIDTH = 16 / sizeof(T), REGISTERS = 16;
#endif
typedef T Sum;
typedef unsigned long Place;

template <int N> struct Lanes { typedef T type __attribute__((vector_size(N * sizeof(T)))); };

template <int N>
XPB_FN Vector<N> load(const T* from) {
  Vector<N> value;
  __builtin_memcpy(&value, from, sizeof value);
  return value;
}
template <class Value>
XPB_FN void store(T* to, Value value) { __builtin_memcpy(to, &value, sizeof value); }
XPB_FN bool leads() { return true; }

template <int COUNT, class Visit>
XPB_FN void each(Visit visit) {
  XPB_ROLLED for (Place k = 0; k != COUNT; ++k) visit(k);
}

template <int FIRST, int END, int N, class Visit>
XPB_FN void in_runs(Visit visit, Place box, int row) {
  if constexpr (FIRST + N <= END) {
    visit(Width<N>(), box, row, FIRST);
    in_runs<FIRST + N, END, N>(visit, box, row);
  } else if constexpr (FIRST < END) {
    in_runs<FIRST, END, N / 2>(visit, box, row);
  }
}

template <int COUNT, int ROWS, int LENGTH, class Visit>
XPB_FN void each_run(Visit visit) {
  XPB_ROLLED for (Place box = 0; box < COUNT; ++box) {
    XPB_UNROLL for (int row = 0; row < ROWS; ++row) in_runs<0, LENGTH, WIDTH>(visit, box, row);
  }
}

template <int N>
XPB_FN void add_to(Sum* sum, Vector<N> value, T) { store(sum, load<N>(sum) + value); }

template <int... LANE> struct Each {};
template <int N, int... LANE> struct Upto : Upto<N - 1, N - 1, LANE...> {};
template <int... LANE> struct Upto<0, LANE...> : Each<LANE...> {};

// The sums of neighbouring lanes: those of `a`, and then those of `b`.
template <int... LANE>
XPB_FN Vector<WIDTH> paired(Vector<WIDTH> a, Vector<WIDTH> b, Each<LANE...>) {
#ifdef __clang__
  return __builtin_shufflevector(a, b, 2 * LANE...) +
         __builtin_shufflevector(a, b, 2 * LANE + 1 ...);
#else
  const decltype(a < b) even = {2 * LANE...};
  return __builtin_shuffle(a, b, even) + __builtin_shuffle(a, b, even + 1);
#endif
}

// Leave the sum of each vector's lanes in the first COUNT lanes of them all.
template <int COUNT>
XPB_FN void sum_lanes(Vector<WIDTH> (&vectors)[COUNT]) {
  XPB_UNROLL for (int left = COUNT / 2; left >= COUNT / WIDTH && left; left /= 2) {
    XPB_UNROLL for (int k = 0; k < left; ++k) {
      vectors[k] = paired(vectors[2 * k], vectors[2 * k + 1], Upto<WIDTH>());
    }
  }
}

XPB_FN T sum_of_lanes(Vector<WIDTH> value) {
  XPB_UNROLL for (int n = 1; n < WIDTH; n *= 2) value = paired(value, value, Upto<WIDTH>());
  return value[0];
}

#if defined(__AVX512F__)
template <class V> XPB_FN unsigned mask_at_most(V values, V bound, float) {
  return __builtin_ia32_cmpps512_mask(values, bound, 18, -1, 4);  // ordered and quiet ≤
}
template <class V> XPB_FN unsigned mask_at_most(V values, V bound, double) {
  return __builtin_ia32_cmppd512_mask(values, bound, 18, -1, 4);
}
#elif defined(__AVX__)
template <class V> XPB_FN unsigned mask_at_most(V values, V bound, float) {
  return __builtin_ia32_movmskps256(V(values <= bound));
}
template <class V> XPB_FN unsigned mask_at_most(V values, V bound, double) {
  return __builtin_ia32_movmskpd256(V(values <= bound));
}
#else
template <class V> XPB_FN unsigned mask_at_most(V values, V bound, T) {
  unsigned mask = 0;
  XPB_UNROLL for (int k = 0; k < WIDTH; ++k) mask |= unsigned(values[k] <= bound[k]) << k;
  return mask;
}
#endif

XPB_FN unsigned at_most(const T* values, T bound) {
  unsigned mask = 0;
  XPB_UNROLL for (int k = 0; k < 32; k += WIDTH) {
    mask |= mask_at_most(load<WIDTH>(values + k), bound - Vector<WIDTH>{}, bound) << k;
  }
  return mask;
}
XPB_FN int count_bits(unsigned bits) { return __builtin_popcount(bits); }
XPB_FN int lowest_bit(unsigned bits) { return __builtin_ctz(bits); }
XPB_FN T with_bits(Bits bits) { return with_the_bits_of<T>(bits); }

#endif
}  // namespace xpb
