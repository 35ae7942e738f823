// Half-steps of the epigraphical method. Each also moves the epigraph variables zeta and their duals nu.
#include "groups.h"
namespace xpb {

// The prox of the conjugate of the epigraph's indicator. The epigraph is a cone: no step enters.
template <Norm P, class At, int N>
XPB_FN Lifted<N> onto_polar_cone(Block<N> a, T height) {
  const Lifted<N> inside = parts_onto_epigraph<P, At>(a, height);
  return {a - inside.block, height - inside.height};
}

constexpr T EPIGRAPH_STEP = T(0.99);  // as in epigraph.py

// A height's move in a step against its dual, and a projection on the half-space.
XPB_FN T zeta_move(T dual, T excess, T nu_total, T step, T count) {
  return -(step * dual + larger((excess - step * nu_total) * (T(1) / count), T(0)));
}

template <class At, class Map>
XPB_FN void inverse_weighted_sums(At at, In nu, Map step_map, T& nu_term, T& share) {
  share = T(1) / site_weight(at, step_map, T(1)), nu_term = share * nu[at.i];
}

template <Norm P, class At, class Map>
XPB_FN void epigraph_ascent(At at, In v, In x, In zeta, In nu, T excess, T nu_total, T mean_zeta,
                            T sigma, Map step_map, T inverse_total, T relaxation, Out v_next,
                            Out zeta_next, Out nu_next, T& excess_term, T& nu_term) {
  const auto old = at.block(v);
  const T height = zeta[at.i], dual = nu[at.i], share = T(1) / site_weight(at, step_map, T(1));
  const T move = share * zeta_move(dual, excess, nu_total, EPIGRAPH_STEP / sigma, inverse_total);
  sigma = site_weight(at, step_map, sigma);
  const auto polar =
      onto_polar_cone<P, At>(old + sigma * at.forward(x), dual + sigma * (height + T(2) * move));
  at.store(v_next, relax(old, polar.block, relaxation));
  excess_term = (zeta_next[at.i] = height + relaxation * move) - mean_zeta;
  nu_term = share * (nu_next[at.i] = relax(dual, polar.height, relaxation));
}

template <Norm P, class At>
XPB_FN void epigraph_fbf_ascent(At at, In v, In x, In move, In zeta, In nu, T excess, T nu_total,
                                T mean_zeta, T gamma, Out v_next, Out v_move, Out zeta_next,
                                Out nu_next, T& excess_term, T& nu_term) {
  const auto old = at.block(v);
  const T height = zeta[at.i], dual = nu[at.i];
  const T rise = zeta_move(dual, excess, nu_total, gamma, T(at.plane()));
  const auto polar = onto_polar_cone<P, At>(old + gamma * at.forward(x), dual + gamma * height);
  at.store(v_next, polar.block + gamma * at.forward(move));
  at.store(v_move, polar.block - old);
  excess_term = (zeta_next[at.i] = height + (rise - gamma * (polar.height - dual))) - mean_zeta;
  nu_next[at.i] = nu_term = polar.height + gamma * rise;
}

}  // namespace xpb
