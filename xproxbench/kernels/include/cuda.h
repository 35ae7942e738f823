// What a kernel body needs from a GPU. CuPy defines T, and cuda.py defines Index.
#define XPB_FN __device__ __forceinline__
#define XPB_LAMBDA
#define XPB_UNROLL _Pragma("unroll")

namespace xpb {
XPB_FN T root(T a) { return sqrt(a); }
XPB_FN T magnitude(T a) { return fabs(a); }
XPB_FN T exponential(T a) { return exp(a); }
XPB_FN T logarithm(T a) { return log(a); }
}  // namespace xpb
