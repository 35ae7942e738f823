// Add up the threads' sums within the launch that made them, in an order fixed by its size alone.
namespace xpb {

constexpr int BLOCK_THREADS = 128;  // as in cuda_totals.py

// Thread 0 ends with the block's sums.
template <int N>
XPB_FN void add_over_block(double (&sums)[N]) {
  __shared__ double shares[N][BLOCK_THREADS];
  XPB_UNROLL for (int k = 0; k < N; ++k) shares[k][threadIdx.x] = sums[k];
  for (int half = BLOCK_THREADS / 2; half > 0; half /= 2) {
    __syncthreads();
    if (threadIdx.x < half) {
      XPB_UNROLL for (int k = 0; k < N; ++k)
        shares[k][threadIdx.x] = sums[k] += shares[k][threadIdx.x + half];
    }
  }
}

// Each block leaves its sums in `of_blocks`, and the last to finish adds those up. `finished`
// counts the blocks, and wraps back to zero for the next launch.
template <int N>
XPB_FN void add_over_grid(double (&sums)[N], volatile double* of_blocks, unsigned* finished,
                          double* totals) {
  __shared__ bool is_last;
  add_over_block(sums);
  if (threadIdx.x == 0) {
    XPB_UNROLL for (int k = 0; k < N; ++k) of_blocks[k * gridDim.x + blockIdx.x] = sums[k];
    __threadfence();
    is_last = atomicInc(finished, gridDim.x - 1) == gridDim.x - 1;
    __threadfence();
  }
  __syncthreads();
  if (!is_last) return;
  XPB_UNROLL for (int k = 0; k < N; ++k) {
    sums[k] = 0;
    for (int block = threadIdx.x; block < gridDim.x; block += BLOCK_THREADS)
      sums[k] += of_blocks[k * gridDim.x + block];
  }
  add_over_block(sums);
  if (threadIdx.x == 0) {
    XPB_UNROLL for (int k = 0; k < N; ++k) totals[k] = sums[k];
  }
}

}  // namespace xpb
