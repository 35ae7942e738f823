// Exact TV denoising of signals. The result's running sum is the shortest string that stays within
// the weight of the data's running sum.
//
// A scan for each straight piece, as by Condat (2013), is quickest on noisy data but quadratic on
// smooth ones. Once it has spent its budget, the rest is left to the linear algorithm that keeps the
// tube's two hulls. Barbero and Sra (2018) combine them likewise.
#include "cpu.h"
namespace xpb {

typedef void (*Task)(const void* context, Index first, Index last);
constexpr Index SCANS_A_SAMPLE = 4;

enum Fault : Index { NONE, NO_MEMORY, NOT_FINITE };

// The layout that taut_string.py packs.
struct Call {
  void (*parallel_for)(Task task, const void* context, Index count, Index threads);
  Index threads, signals, length;
  const T *y, *weights;  // one for each difference and one more, or null
  T *x, *dual;           // or null
  double weight;
  Fault fault;
};

// The string after this many samples.
struct Knot { double at, height; };

template <bool WEIGHTED>
struct Signal {
  const T *y, *weights;
  T *x, *dual;
  Index length;
  double weight;
  // The samples that are finished, and how far the string then lies above the data's sum.
  Index done = 0;
  double above = 0;

  XPB_FN double radius(Index k) const {
    return k + 1 == length ? 0 : WEIGHTED ? weight * weights[k] : weight;
  }

  // Finish the samples before `end`, where the string touches one side of the tube.
  XPB_FN void lay(Index end, double slope, double side) {
    x[done] = T(slope);
    for (Index k = done + 1; k < end; ++k) x[k] = T(slope);
    for (Index k = done; dual && k < end; ++k) dual[k] = T(above += slope - y[k]);
    done = end, above = side * radius(end - 1);
  }

  // Where the data jump by more than the tube can hide, a sample is a piece of its own.
  XPB_FN void pass_jumps() {
    for (; done + 1 < length; ++done) {
      const double jump = double(y[done + 1]) - y[done], reach = radius(done);
      if (magnitude(jump) <= magnitude(above) + 2 * reach + radius(done + 1)) return;
      const double next = __builtin_copysign(reach, jump);
      x[done] = T(y[done] + (next - above)), above = next;
      if (dual) dual[done] = T(next);
    }
  }

  // Return the samples scanned. Heights count from the first sample's level, to keep their digits.
  XPB_FN Index scan() {
    const Index first = done;
    const double level = y[first];
    double sum = -above, count = 1, low = sum - radius(first), high = sum + radius(first);
    Index on_low = first, on_high = first, k = first + 1;
    for (; k < length; ++k) {
      sum += y[k] - level;
      const double share = 1 / ++count, reach = radius(k);
      const double bottom = (sum - reach) * share, top = (sum + reach) * share;
      if (top < low) return lay(on_low + 1, level + low, -1), k - first;
      if (bottom > high) return lay(on_high + 1, level + high, 1), k - first;
      on_low += (k - on_low) & -Index(bottom >= low), on_high += (k - on_high) & -Index(top <= high);
      low = bottom > low ? bottom : low, high = top < high ? top : high;
    }
    return lay(length, level + low, 0), k - first;
  }

  // The string's possible ways on from its last knot, which both hulls start with.
  struct Hull { Knot *first, *last; };

  static XPB_FN double turn(Knot a, Knot b, Knot c) {
    return (c.height - b.height) * (b.at - a.at) - (b.height - a.height) * (c.at - b.at);
  }

  // `side` is 1 for the tube's top, whose hull is convex, and -1 for its bottom.
  XPB_FN void extend(Hull& own, Hull& other, Knot knot, double side, double level) {
    while (own.last > own.first && side * turn(own.last[-1], *own.last, knot) <= 0) --own.last;
    if (own.last == own.first) {
      for (; other.first < other.last && side * turn(other.first[0], other.first[1], knot) < 0; ++other.first) {
        const Knot from = other.first[0], to = other.first[1];
        lay(Index(to.at), level + (to.height - from.height) / (to.at - from.at), -side);
      }
      *own.first = *other.first;
    }
    *++own.last = knot;
  }

  bool finish_by_hulls() {
    const Index room = length - done + 1;
    Knot* const knots = static_cast<Knot*>(__builtin_malloc(2 * room * sizeof(Knot)));
    if (!knots) return false;
    Hull top = {knots, knots}, bottom = {knots + room, knots + room};
    *top.first = *bottom.first = {double(done), above};
    const double level = y[done];
    double sum = 0;
    for (Index k = done; k < length; ++k) {
      sum += y[k] - level;
      extend(top, bottom, {double(k + 1), sum + radius(k)}, 1, level);
      if (k + 1 < length) extend(bottom, top, {double(k + 1), sum - radius(k)}, -1, level);
    }
    for (const Knot* to = top.first + 1; to <= top.last; ++to) {
      lay(Index(to->at), level + (to->height - to[-1].height) / (to->at - to[-1].at), 1);
    }
    __builtin_free(knots);
    return true;
  }

  bool solve() {
    for (Index scanned = 0; done < length; scanned += scan()) {
      if (scanned > SCANS_A_SAMPLE * done + 3 * length / 2) return finish_by_hulls();
      pass_jumps();
    }
    return true;
  }
};

// No sum of such values overflows, even times a count.
bool is_in_range(const T* y, Index length) {
  constexpr T LARGEST = sizeof(T) == 4 ? __FLT_MAX__ : 1e280;
  int beyond = 0;
  for (Index k = 0; k < length; ++k) beyond |= !(magnitude(y[k]) <= LARGEST);
  return !beyond;
}

template <bool WEIGHTED>
void solve_each(const void* context, Index first, Index last) {
  Call& call = *static_cast<Call*>(const_cast<void*>(context));
  for (Index start = first * call.length; start < last * call.length; start += call.length) {
    Signal<WEIGHTED> signal = {call.y + start, WEIGHTED ? call.weights + start : nullptr, call.x + start,
                               call.dual ? call.dual + start : nullptr, call.length, call.weight};
    if (!is_in_range(signal.y, call.length)) call.fault = NOT_FINITE;
    else if (!signal.solve()) call.fault = NO_MEMORY;
  }
}

extern "C" int run(const void* packed) {
  Call call;
  __builtin_memcpy(&call, packed, sizeof call);
  call.parallel_for(call.weights ? solve_each<true> : solve_each<false>, &call, call.signals, call.threads);
  return int(call.fault);
}

}  // namespace xpb
