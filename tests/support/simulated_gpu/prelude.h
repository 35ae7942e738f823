// The parts of CUDA C++ that CuPy's kernels and ours use, for g++. It precedes every module.
#include <cassert>
#include <cfloat>
#include <climits>
#include <cstddef>
#include <cstring>
#include <math.h>
#include <type_traits>
#include <utility>

#define __global__
#define __host__
#define __device__
#define __constant__
#define __forceinline__ inline
#define __launch_bounds__(...)
#define __shared__ static  // blocks run one after another

constexpr int warpSize = 32;
struct Dim3 { unsigned x, y, z; };
extern "C" {  // from threads.h
extern Dim3 gridDim, blockDim, blockIdx, threadIdx;
void wait_for_block();
void wait_for_warp();
}

inline void __syncthreads() { wait_for_block(); }
inline void __syncwarp(unsigned = 0) { wait_for_warp(); }
inline void __threadfence() {}

template <class Value>
Value __shfl_xor_sync(unsigned, Value mine, int lanes, int = warpSize) {
  static Value offered[1024];
  offered[threadIdx.x] = mine;
  wait_for_warp();
  const Value taken = offered[threadIdx.x ^ lanes];
  wait_for_warp();
  return taken;
}

inline unsigned __ballot_sync(unsigned, bool vote) {
  static bool votes[1024];
  votes[threadIdx.x] = vote;
  wait_for_warp();
  unsigned bits = 0;
  const bool* const warp = votes + threadIdx.x / 32 * 32;
  for (unsigned lane = 0; lane < 32; ++lane) bits |= unsigned(warp[lane]) << lane;
  wait_for_warp();
  return bits;
}

// A thread is interrupted only where it waits, so plain arithmetic is atomic.
template <class Value, class Step>
Value atomicAdd(Value* place, Step step) { return std::exchange(*place, *place + step); }
inline unsigned atomicInc(unsigned* place, unsigned last) {
  return std::exchange(*place, *place >= last ? 0 : *place + 1);
}

inline float __int_as_float(int bits) { return __builtin_bit_cast(float, bits); }
inline double __longlong_as_double(long long bits) { return __builtin_bit_cast(double, bits); }
inline float rsqrt(float a) { return 1 / sqrt(double(a)); }
inline double rsqrt(double a) { return 1 / sqrt(a); }
inline int __popc(unsigned bits) { return __builtin_popcount(bits); }
inline int __popcll(unsigned long long bits) { return __builtin_popcountll(bits); }
inline int __clz(unsigned bits) { return bits ? __builtin_clz(bits) : 32; }
inline int __clzll(unsigned long long bits) { return bits ? __builtin_clzll(bits) : 64; }
inline unsigned __umulhi(unsigned long long a, unsigned long long b) { return a * b >> 32; }

// As on a GPU, these return the other argument if one is NaN.
template <class A, class B, class Both = std::common_type_t<A, B>>
Both min(A a, B b) { return a != a || Both(b) < Both(a) ? b : a; }
template <class A, class B, class Both = std::common_type_t<A, B>>
Both max(A a, B b) { return a != a || Both(b) > Both(a) ? b : a; }

#include <cupy/complex.cuh>
#include <cupy/carray.cuh>
#include <cupy/math_constants.h>

// A launch passes the address of each argument.
template <class... Parameter, size_t... K>
void unpack(void (*kernel)(Parameter...), void** addresses, std::index_sequence<K...>) {
  kernel(*static_cast<Parameter*>(addresses[K])...);
}
template <class... Parameter>
void unpack(void (*kernel)(Parameter...), void** addresses) {
  unpack(kernel, addresses, std::index_sequence_for<Parameter...>());
}

struct Kernel { void (*run_thread)(void**); bool waits; };  // as in threads.h
#define SIMULATED_KERNEL(name, waits) \
  Kernel simulated_##name = {[](void** addresses) { unpack(name, addresses); }, waits};
