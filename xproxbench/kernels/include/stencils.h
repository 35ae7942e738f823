// Stencils load and store the blocks at one site. Their array-API twins are in stencils.py.
// At<true> is a site at least HALO columns from both ends of its row: the CPU vectorises those.
#include "block.h"
namespace xpb {

constexpr int MOST_TABLES = 6;
struct Tables {
  const void* address[MOST_TABLES];
  XPB_FN const void* operator[](int k) const { return address[k]; }
};

struct Site {
  Index i;            // the offset within one plane
  Index position[3];  // slab, row, column
  Index extent[3];
  Tables tables;      // the arrays that belong to the stencil

#ifdef XPB_TILE_COLUMNS  // arrays are windows in shared memory, as tile.h shows
  Index layers;
  static constexpr bool IS_UNWRAPPED = true;
  XPB_FN Index plane() const { return layers * XPB_TILE_PLANE; }
  XPB_FN Index stride(int axis) const { return axis == 2 ? 1 : XPB_TILE_COLUMNS; }
#else
  static constexpr bool IS_UNWRAPPED = false;
  XPB_FN Index plane() const { return extent[0] * extent[1] * extent[2]; }
  XPB_FN Index stride(int axis) const {
    return axis == 2 ? 1 : axis == 1 ? extent[2] : extent[1] * extent[2];
  }
#endif
  template <int N> XPB_FN Block<N> load(In array) const XPB_ENTRYWISE(array[k * plane() + i])
  template <int N> XPB_FN void store(Out array, Block<N> block) const {
    XPB_EACH(k, N) array[k * plane() + i] = block[k];
  }
};

XPB_FN T site_weight(Site at, In weights, T weight) { return weight * weights[at.i]; }
XPB_FN T site_weight(Site, Absent, T weight) { return weight; }

// A pixel starts with the image's channels, and a block with its first part.
template <int PIXEL, int BLOCK, int CHANNELS = PIXEL, int PART = BLOCK>
struct Loader : Site {
  static constexpr int IMAGE = CHANNELS, FIRST_PART = PART;

  XPB_FN Block<PIXEL> pixel(In x) const { return load<PIXEL>(x); }
  XPB_FN Block<IMAGE> image(In x) const { return load<IMAGE>(x); }
  XPB_FN Block<BLOCK> block(In v) const { return load<BLOCK>(v); }
  XPB_FN Absent pixel(Absent) const { return {}; }
  XPB_FN Absent image(Absent) const { return {}; }
  XPB_FN Absent block(Absent) const { return {}; }
};

template <int N>
struct Pointwise {
  static constexpr int HALO = 0;

  template <bool INNER>
  struct At : Loader<N, N> {
    XPB_FN Block<N> forward(In x) const { return this->pixel(x); }
    XPB_FN Block<N> adjoint(In v) const { return this->block(v); }
  };
};

// The forward difference of plane k along spatial axis a, and its adjoint. A missing neighbour
// is replaced by the site itself, so that every load is unconditional.
template <bool INNER, int AXES, class Base>
struct Neighbours : Base {
  XPB_FN bool has_next(int axis) const {
    return (INNER && axis == 2) || this->position[axis] + 1 < this->extent[axis];
  }
  XPB_FN bool has_previous(int axis) const {
    return (INNER && axis == 2) || this->position[axis] > 0;
  }
  XPB_FN T here(In x, int k, Index step = 0) const { return x[k * this->plane() + this->i + step]; }

  XPB_FN T ahead(In x, int k, int a) const {
    const int axis = 3 - AXES + a;
    return here(x, k, has_next(axis) ? this->stride(axis) : 0) - here(x, k);
  }
  XPB_FN T ahead_adjoint(In v, int k, int a) const {
    const int axis = 3 - AXES + a;
    const Index step = has_previous(axis) ? this->stride(axis) : 0;
    return T(has_previous(axis)) * here(v, k, -step) - T(has_next(axis)) * here(v, k);
  }

  // Plane k, filtered by (side, 1 - 2 side, side) along this axis and the later ones.
  template <int AXIS = 3 - AXES>
  XPB_FN T smoothed(In x, int k, T side, Index step = 0) const {
    if constexpr (AXIS == 3) {
      return here(x, k, step);
    } else {
      const Index before = step - has_previous(AXIS) * this->stride(AXIS);
      const Index after = step + has_next(AXIS) * this->stride(AXIS);
      return side * (smoothed<AXIS + 1>(x, k, side, before) + smoothed<AXIS + 1>(x, k, side, after)) +
             (T(1) - T(2) * side) * smoothed<AXIS + 1>(x, k, side, step);
    }
  }
};

// If SPACED, table 0 holds a factor for each axis.
template <int AXES, int CHANNELS, bool SPACED>
struct Differences {
  static constexpr int HALO = 1;

  template <bool INNER>
  struct At : Neighbours<INNER, AXES, Loader<CHANNELS, AXES * CHANNELS>> {
    XPB_FN T scaled(T value, int a) const { return SPACED ? ((In)this->tables[0])[a] * value : value; }

    // The sum of the nearest neighbours in plane k, with the factors.
    XPB_FN T around(In x, int k) const {
      T sum = 0;
      XPB_EACH(a, AXES) {
        const int axis = 3 - AXES + a;
        const Index before = this->has_previous(axis), after = this->has_next(axis);
        sum += scaled(T(int(before)) * this->here(x, k, -before * this->stride(axis)) +
                      T(int(after)) * this->here(x, k, after * this->stride(axis)), a);
      }
      return sum;
    }

    XPB_FN Block<AXES * CHANNELS> weights() const {
      Block<AXES * CHANNELS> result;
      XPB_EACH(k, AXES * CHANNELS) result[k] = scaled(T(1), k / CHANNELS);
      return result;
    }

    XPB_FN Block<AXES * CHANNELS> forward(In x) const {
      Block<AXES * CHANNELS> result;
      XPB_EACH(a, AXES) XPB_EACH(c, CHANNELS) result[a * CHANNELS + c] = scaled(this->ahead(x, c, a), a);
      return result;
    }

    XPB_FN Block<CHANNELS> adjoint(In v) const {
      Block<CHANNELS> result = filled<CHANNELS>(T(0));
      XPB_EACH(a, AXES) XPB_EACH(c, CHANNELS) {
        result[c] += scaled(this->ahead_adjoint(v, a * CHANNELS + c, a), a);
      }
      return result;
    }
  };
};

// Steps that wrap around the image. None is longer than the image, so each wraps at most once.
template <bool INNER, class Base>
struct Wrapping : Base {
  XPB_FN Index offset(int axis, int shift) const {
    if (Base::IS_UNWRAPPED || shift == 0 || (INNER && axis == 2)) return shift * this->stride(axis);
    const Index target = this->position[axis] + shift, size = this->extent[axis];
    const Index beyond = shift < 0 ? -size & -Index(target < 0) : size & -Index(target >= size);
    return (shift - beyond) * this->stride(axis);
  }
};

// Steps that bounce back from the image's borders: c b a | a b c.
template <bool INNER, class Base>
struct Mirroring : Base {
  XPB_FN Index offset(int axis, int shift) const {
    if (shift == 0 || (INNER && axis == 2)) return shift * this->stride(axis);
    const Index target = this->position[axis] + shift, size = this->extent[axis];
    const Index beyond = shift < 0 ? (2 * target + 1) & -Index(target < 0)
                                   : (2 * (target - size) + 1) & -Index(target >= size);
    return (shift - beyond) * this->stride(axis);
  }
};

// A box of SLABS x ROWS x COLUMNS sites that starts (BACK0, BACK1, BACK2) before the site.
template <template <bool, class> class Edges, int SLABS, int ROWS, int COLUMNS, int BACK0, int BACK1,
          int BACK2>
struct Window {
  static constexpr int HALO = COLUMNS / 2;

  template <bool INNER>
  struct At : Edges<INNER, Loader<1, 1>> {
    XPB_FN Block<1> weighted_sum(In x, In taps) const {
      constexpr int CHAINS = SLABS * ROWS * COLUMNS < 3 ? 1 : 3;  // multiply-adds in flight
      Block<CHAINS> sums;
      XPB_EACH(s, SLABS) XPB_EACH(r, ROWS) {
        const In line = x + this->i + this->offset(0, s - BACK0) + this->offset(1, r - BACK1);
        XPB_EACH(c, COLUMNS) {
          const int k = (s * ROWS + r) * COLUMNS + c;
          const T value = line[this->offset(2, c - BACK2)];
          sums[k % CHAINS] = k < CHAINS ? taps[k] * value : sums[k % CHAINS] + taps[k] * value;
        }
      }
      return {{sum(sums)}};
    }
  };
};

}  // namespace xpb
