// What a kernel body needs from a CPU. Builtins, because <cmath> doubles the compile time.
#define XPB_FN inline __attribute__((always_inline))
#define XPB_LAMBDA __attribute__((always_inline))
#ifdef __clang__
#define XPB_UNROLL _Pragma("unroll")
#define XPB_ROLLED _Pragma("nounroll")
#define XPB_VECTORISE _Pragma("clang loop vectorize(assume_safety) interleave_count(1)")
#else
#define XPB_UNROLL _Pragma("GCC unroll 128")
#define XPB_ROLLED _Pragma("GCC unroll 1")  // GCC vectorises no gather once it has unrolled it
#define XPB_VECTORISE _Pragma("GCC ivdep")
#endif

typedef long long Index;

namespace xpb {
XPB_FN float root(float a) { return __builtin_sqrtf(a); }
XPB_FN double root(double a) { return __builtin_sqrt(a); }
XPB_FN float magnitude(float a) { return __builtin_fabsf(a); }
XPB_FN double magnitude(double a) { return __builtin_fabs(a); }
}  // namespace xpb
#include "cpu_math.h"
