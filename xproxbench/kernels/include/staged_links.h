// A graph's loops in the order that suits a CPU.
//
// Site by site, a body would read from more arrays at once than a prefetcher can follow, and the
// adjoint's loop would not vectorise. So before each tile the body is rehearsed on one site. Each
// map that it asks for is then worked out for the whole tile, edge by edge, and kept in cache.
#include "links.h"
#include "sweep.h"
namespace xpb {

constexpr Index RANKED_TOGETHER = 512;  // as in graph.py
static_assert(TILE % RANKED_TOGETHER == 0 && RANKED_TOGETHER % CHUNK == 0);

template <int DEGREE, int CHANNELS>
struct StagedLinks {
  static constexpr int HALO = 0, BLOCK = DEGREE * CHANNELS;
  // Rows of the stage, which start in different cache sets. It has room for two maps' blocks.
  static constexpr Index ROW = TILE + LANES, SLOT = BLOCK * ROW;
  // Edges arrive from the rows below, which no loop has read yet.
  static constexpr Index LOOK_AHEAD = 4096;
  using Edges = typename Links<DEGREE, CHANNELS>::template At<false>;

  struct Stage {
    Out rows;
    Index count;
    In first_operand;

    XPB_FN Out slot_for(In operand) {
      if (!first_operand) first_operand = operand;
      return rows + (operand == first_operand ? 0 : SLOT);
    }
  };

  __attribute__((noinline)) static void stage_forward(Edges at, In x, Out rows, Index count) {
    for (int c = 0; c < CHANNELS; ++c) {
      for (int k = 0; k < DEGREE; ++k, rows += ROW) {
        XPB_VECTORISE
        for (Index j = 0; j < count; ++j) rows[j] = at.difference(x, c, k, at.i + j);
      }
    }
  }

  __attribute__((noinline)) static void stage_adjoint(Edges at, In v, Out rows, Index count) {
    const int *first = at.indices(at.FIRST) + at.i / CHUNK, *ranks = at.indices(at.RANKS) + at.i;
    for (int c = 0; c < CHANNELS; ++c, rows += ROW) {
      alignas(64) T by_rank[TILE];
      for (Index chunk = 0; chunk * CHUNK < count; ++chunk) {
        const Index ahead = at.i + chunk * CHUNK + LOOK_AHEAD;
        if (ahead < at.plane()) {
          XPB_EACH(k, DEGREE) __builtin_prefetch(v + (c * DEGREE + k) * at.plane() + ahead, 0, 2);
        }
        T sums[CHUNK] = {};
        for (Index e = first[chunk]; e < first[chunk + 1]; e += CHUNK) {
          XPB_ROLLED XPB_VECTORISE
          for (int lane = 0; lane < CHUNK; ++lane) sums[lane] += at.arriving(v, c, e + lane);
        }
        __builtin_memcpy(by_rank + chunk * CHUNK, sums, sizeof sums);
      }
      for (Index j = 0; j < count; ++j) rows[j] = by_rank[ranks[j] - int(at.i)];
      for (int k = 0; k < DEGREE; ++k) {
        XPB_VECTORISE
        for (Index j = 0; j < count; ++j) rows[j] -= at.leaving(v, c, k, at.i + j);
      }
    }
  }

  struct Rehearsal : Edges {
    Stage* stage;

    XPB_FN Block<BLOCK> forward(In x) const {
      stage_forward(*this, x, stage->slot_for(x), stage->count);
      return {};
    }
    XPB_FN Block<CHANNELS> adjoint(In v) const {
      stage_adjoint(*this, v, stage->slot_for(v), stage->count);
      return {};
    }
  };

  // Its tables are those that `tables_for_tile` returns.
  template <bool INNER>
  struct At : Loader<CHANNELS, BLOCK> {
    template <int N> XPB_FN Block<N> staged(In operand) const {
      const In rows = (In)this->tables[0] + (operand == this->tables[1] ? 0 : SLOT);
      const Index j = this->i - Index(this->tables[2]);
      XPB_ENTRYWISE(rows[k * ROW + j])
    }
    XPB_FN Block<BLOCK> forward(In x) const { return staged<BLOCK>(x); }
    XPB_FN Block<CHANNELS> adjoint(In v) const { return staged<CHANNELS>(v); }
  };
};

template <int DEGREE, int CHANNELS, class Body>
XPB_FN Tables tables_for_tile(StagedLinks<DEGREE, CHANNELS> links, Site first, Index count,
                              const Body& body, T* terms) {
  using Staged = decltype(links);
  alignas(64) static thread_local T rows[2 * Staged::SLOT];  // too large for some threads' stacks
  typename Staged::Stage stage = {rows, count, nullptr};
  T saved[Body::PLANES + 1];  // what the rehearsal stores may lie over an input
  stash<false, 1>(body, first.i, first.plane(), saved);
  body(typename Staged::Rehearsal{{{first}}, &stage}, terms);
  stash<true, 1>(body, first.i, first.plane(), saved);
  return {{rows, stage.first_operand, (const void*)first.i}};
}

}  // namespace xpb
