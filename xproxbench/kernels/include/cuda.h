// What a kernel body needs from a GPU. CuPy defines T, and cuda_source.py defines Index.
#define XPB_FN __device__ __forceinline__
#define XPB_LAMBDA
#define XPB_ON_A_GPU
#define XPB_UNROLL _Pragma("unroll")
#define XPB_ROLLED _Pragma("unroll 1")

namespace xpb {
XPB_FN T root(T a) { return sqrt(a); }
XPB_FN T magnitude(T a) { return fabs(a); }
XPB_FN T exponential(T a) { return exp(a); }
XPB_FN T logarithm(T a) { return log(a); }

// A constant array with no axes would give a copy of its value.
template <class Array>
XPB_FN const T* start_of(const Array& array) { return &const_cast<Array&>(array)[0]; }
}  // namespace xpb
