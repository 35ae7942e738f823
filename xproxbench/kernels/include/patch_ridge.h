// Refit each patch of a group as a combination of them all, and add the estimates up. The source
// defines MEMBERS and CHANNELS. The definition is in patch_ridge.py.
#include "patch_grid.h"
namespace xpb {

constexpr int LINES = PATCH_SLABS * PATCH, PIXELS = LINES * PATCH;
// On a GPU an odd pitch spreads the patches over the banks of shared memory.
constexpr int PITCH = WIDTH == 1 ? PIXELS | 1 : rounded_up(PIXELS, WIDTH);
constexpr int RUNS = rounded_up(PIXELS, WIDTH) / WIDTH;
constexpr int SIDE = rounded_up(MEMBERS, WIDTH), SIDE_RUNS = SIDE / WIDTH;
// The channels of the guide that are held together. A GPU's shared memory is small.
constexpr int AT_ONCE = WIDTH == 1 ? 1 : CHANNELS;
typedef Vector<WIDTH> Run;
typedef T Patches[MEMBERS][PITCH];

struct Channel {
  const T *x, *y;
  Sum* sums;
  double data_share, guide_share, guide_gain;
};

struct Call {
  Grid grid;
  const int* groups;
  // Rows of 256: the window, a one for each pixel, and a one in place 32. The rest is zero.
  const T* tables;
  // Null for ones.
  const T* variances;
  // On a GPU, how many of a sum's integer steps make one: for the pixels, and for the weights.
  const T* quanta;
  Sum* weights;
  double ridge, overshoot, rounding;
  Channel channels[3];
};

struct Scratch {
  alignas(64) Patches patches[AT_ONCE < 2 ? 2 : AT_ONCE];
  alignas(64) T matrix[MEMBERS][SIDE], pivots[2][SIDE], weights[SIDE], sums[PITCH];
  Index corners[MEMBERS];
};

// Visit each run of each member, with its place in the patch and in the image.
template <class Visit>
XPB_FN void each_pixel(const Grid& grid, const Index* corners, Visit visit) {
  const Index columns = grid.sides[2], slab = grid.sides[1] * columns;
  each_run<MEMBERS, LINES, PATCH>([=](auto width, Place k, int line, int column) XPB_LAMBDA {
    const Index offset = line / PATCH * slab + line % PATCH * columns + column;
    visit(width, k, line * PATCH + column, corners[k] + offset);
  });
}

// Fill `patches` with gain · (x + share · (y − x)), less its mean. Return that mean.
XPB_FN T gather(const Call& call, const Channel& channel, T share, T gain, Patches& patches,
                Scratch& scratch) {
  const T *const x = share == 1 ? channel.y : channel.x, *const y = channel.y;
  if (share == 0 || share == 1) {
    each_pixel(call.grid, scratch.corners, [&](auto width, Place k, int p, Index i) XPB_LAMBDA {
      store(patches[k] + p, load<decltype(width)::value>(x + i));
    });
  } else {
    each_pixel(call.grid, scratch.corners, [&](auto width, Place k, int p, Index i) XPB_LAMBDA {
      constexpr int N = decltype(width)::value;
      store(patches[k] + p, load<N>(x + i) + share * (load<N>(y + i) - load<N>(x + i)));
    });
  }
  each<RUNS>([&](Place run) XPB_LAMBDA {
    Run sums[4] = {};
    XPB_UNROLL for (int k = 0; k < MEMBERS; ++k) {
      sums[k % 4] += load<WIDTH>(patches[k] + run * WIDTH);
    }
    store(scratch.sums + run * WIDTH, (sums[0] + sums[1]) + (sums[2] + sums[3]));
  });
  Run sum = {};
  for (int run = 0; run < RUNS; ++run) sum += load<WIDTH>(scratch.sums + run * WIDTH);
  const T mean = sum_of_lanes(sum) * (T(1) / (MEMBERS * PIXELS));
  each<RUNS * (MEMBERS / 8)>([&](Place item) XPB_LAMBDA {
    const Place p = item % RUNS * WIDTH, first = item / RUNS * 8;
    const Run gains = gain * load<WIDTH>(call.tables + 256 + p);
    XPB_UNROLL for (int k = 0; k < 8; ++k) {
      store(patches[first + k] + p, gains * (load<WIDTH>(patches[first + k] + p) - mean));
    }
  });
  return mean;
}

XPB_FN void gram_matrix(bool is_added, Scratch& scratch) {
  constexpr int DOWN = 4, ACROSS = REGISTERS / 8;
  each<MEMBERS / DOWN * (MEMBERS / ACROSS)>([&](Place item) XPB_LAMBDA {
    const Place row = item / (MEMBERS / ACROSS) * DOWN, column = item % (MEMBERS / ACROSS) * ACROSS;
    if (column < row) return;
    Run sums[DOWN * ACROSS] = {};
    XPB_ROLLED for (Place c = 0; c < AT_ONCE; ++c) {
      XPB_ROLLED for (Place p = 0; p < RUNS * WIDTH; p += WIDTH) {
        XPB_UNROLL for (int k = 0; k < DOWN * ACROSS; ++k) {
          sums[k] += load<WIDTH>(scratch.patches[c][row] + p + k / ACROSS * PITCH) *
                     load<WIDTH>(scratch.patches[c][column] + p + k % ACROSS * PITCH);
        }
      }
    }
    sum_lanes(sums);
    T block[DOWN * ACROSS];
    XPB_UNROLL for (int k = 0; k < DOWN * ACROSS / WIDTH; ++k) store(block + k * WIDTH, sums[k]);
    T *const above = scratch.matrix[row] + column, *const below = scratch.matrix[column] + row;
    XPB_UNROLL for (int k = 0; k < DOWN * ACROSS; ++k) {
      T& entry = above[k / ACROSS * SIDE + k % ACROSS];
      entry = block[k] = AT_ONCE < CHANNELS && is_added ? entry + block[k] : block[k];
    }
    if (column < row + DOWN) return;
    XPB_UNROLL for (int k = 0; k < DOWN * ACROSS; ++k) {
      below[k / DOWN * SIDE + k % DOWN] = block[k % DOWN * ACROSS + k / DOWN];
    }
  });
}

// A run of a row of the identity, from the table that has a one amid zeros.
XPB_FN Run unit_row(const Call& call, Place row, Place column) {
  return load<WIDTH>(call.tables + 512 + 32 - row + column);
}

// Turn the matrix A into A · gain + I · diagonal.
XPB_FN void rescale(const Call& call, T gain, T diagonal, Scratch& scratch) {
  each<MEMBERS * SIDE_RUNS>([&](Place item) XPB_LAMBDA {
    const Place row = item / SIDE_RUNS, column = item % SIDE_RUNS * WIDTH;
    T* const own = scratch.matrix[row] + column;
    store(own, gain * load<WIDTH>(own) + diagonal * unit_row(call, row, column));
  });
}

// Turn A into 2 I − A⁻¹, by the sweep operator. With 1 taken from the pivot, a sweep is one update
// of rank one, which cancels no digits while the pivots are at most 1. Two share a pass over A.
XPB_FN void sweep(const Call& call, Scratch& scratch) {
  T *const first = scratch.pivots[0], *const second = scratch.pivots[1];
  XPB_ROLLED for (Place k = 0; k < MEMBERS; k += 2) {
    const T *const row = scratch.matrix[k], *const next = scratch.matrix[k + 1];
    const T factor = -1 / row[k], link = factor * row[k + 1];
    const T next_factor = -1 / (next[k + 1] + link * row[k + 1]);
    each<SIDE_RUNS>([&](Place run) XPB_LAMBDA {
      const Place column = run * WIDTH;
      const Run pivot = load<WIDTH>(row + column) - unit_row(call, k, column);
      store(first + column, pivot);
      const Run swept = load<WIDTH>(next + column) + link * pivot;
      store(second + column, swept - unit_row(call, k + 1, column));
    });
    each<SIDE_RUNS * (MEMBERS / 8)>([&](Place item) XPB_LAMBDA {
      const Place column = item % SIDE_RUNS * WIDTH, top = item / SIDE_RUNS * 8;
      const Run a = factor * load<WIDTH>(first + column);
      const Run b = next_factor * load<WIDTH>(second + column);
      XPB_UNROLL for (int r = 0; r < 8; ++r) {
        T* const own = scratch.matrix[top] + column + r * SIDE;
        store(own, load<WIDTH>(own) + (first + top)[r] * a + (second + top)[r] * b);
      }
    });
  }
}

XPB_FN void find_combinations(const Call& call, Scratch& scratch) {
  T ridge = call.ridge, trace = 0;
  if (call.variances) {
    const Index columns = call.grid.sides[2], slab = call.grid.sides[1] * columns;
    const T* const centres = call.variances + PATCH_SLABS / 2 * slab + PATCH / 2 * (columns + 1);
    T sum = 0;
    for (int k = 0; k < MEMBERS; ++k) sum += centres[scratch.corners[k]];
    ridge *= sum / MEMBERS;
  }
  for (int k = 0; k < MEMBERS; ++k) trace += scratch.matrix[k][k];
  each<0>([](Place) {});  // all have read the diagonal before it changes
  const T added = ridge + T(call.rounding) * trace, scale = 1 / (trace + added);
  rescale(call, scale, scale * added, scratch);
  sweep(call, scratch);
  const T gain = T(call.overshoot) * ridge * scale;
  rescale(call, gain, 1 - 2 * gain, scratch);
  each<SIDE_RUNS>([&](Place run) XPB_LAMBDA {
    Run squares = {};
    XPB_UNROLL for (int k = 0; k < MEMBERS; ++k) {
      const Run entries = load<WIDTH>(scratch.matrix[k] + run * WIDTH);
      squares += entries * entries;
    }
    const Run floor = T(0.5) / MEMBERS - Run{};
    squares += T(0.01);
    store(scratch.weights + run * WIDTH, 1 / (squares > floor ? squares : floor));
  });
}

// Turn the first patches into the second: their estimates, with their weights and the window.
XPB_FN void combine(const Call& call, T mean, Scratch& scratch) {
  constexpr int ACROSS = REGISTERS < 32 ? 1 : RUNS % 3 == 0 ? 3 : RUNS % 2 == 0 ? 2 : 1;
  each<MEMBERS / 8 * (RUNS / ACROSS)>([&](Place item) XPB_LAMBDA {
    const Place p = item % (RUNS / ACROSS) * ACROSS * WIDTH, first = item / (RUNS / ACROSS) * 8;
    Run sums[8 * ACROSS] = {};
    XPB_ROLLED for (Place j = 0; j < MEMBERS; ++j) {
      XPB_UNROLL for (int k = 0; k < 8 * ACROSS; ++k) {
        sums[k] += (scratch.matrix[j] + first)[k / ACROSS] *
                   load<WIDTH>(scratch.patches[0][j] + p + k % ACROSS * WIDTH);
      }
    }
    XPB_UNROLL for (int k = 0; k < 8 * ACROSS; ++k) {
      const Place member = first + k / ACROSS, own = p + k % ACROSS * WIDTH;
      const Run weights = scratch.weights[member] * load<WIDTH>(call.tables + own);
      store(scratch.patches[1][member] + own, weights * (sums[k] + mean));
    }
  });
}

XPB_FN void for_a_group(const Call& call, Reference at, Scratch& scratch) {
  const Grid& grid = call.grid;
  const Index corner = (at.slab * grid.sides[1] + at.row) * grid.sides[2] + at.column;
  const int* const group = call.groups + at.number * MEMBERS;
  each<MEMBERS>([&](Place k) XPB_LAMBDA { scratch.corners[k] = corner + group[k]; });
  XPB_ROLLED for (Place c = 0; c < CHANNELS; ++c) {
    const Channel& own = call.channels[c];
    gather(call, own, own.guide_share, own.guide_gain, scratch.patches[c % AT_ONCE], scratch);
    if ((c + 1) % AT_ONCE == 0) gram_matrix(c >= AT_ONCE, scratch);
  }
  find_combinations(call, scratch);
  const T quanta = call.quanta[0], weight_quanta = call.quanta[1];
  XPB_ROLLED for (Place c = 0; c < CHANNELS; ++c) {
    const Channel& own = call.channels[c];
    combine(call, gather(call, own, own.data_share, 1, scratch.patches[0], scratch), scratch);
    Sum* const sums = own.sums;
    each_pixel(grid, scratch.corners, [&](auto width, Place k, int p, Index i) XPB_LAMBDA {
      constexpr int N = decltype(width)::value;
      add_to<N>(sums + i, load<N>(scratch.patches[1][k] + p), quanta);
    });
  }
  Sum* const weights = call.weights;
  const T* const window = call.tables;
  each_pixel(grid, scratch.corners, [&](auto width, Place k, int p, Index i) XPB_LAMBDA {
    constexpr int N = decltype(width)::value;
    add_to<N>(weights + i, scratch.weights[k] * load<N>(window + p), weight_quanta);
  });
}

}  // namespace xpb
XPB_LAUNCH_GROUPS
