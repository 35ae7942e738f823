// Half-steps of the epigraphical method. Each also moves the heights zeta and their duals nu.
#include "norms.h"
namespace xpb {

// The prox of the conjugate of the epigraph's indicator. The epigraph is a cone: no step enters.
template <Norm P, int N>
XPB_FN Lifted<N> onto_polar_cone(Block<N> a, T height) {
  const Lifted<N> inside = onto_epigraph<P>(a, height);
  return {a - inside.block, height - inside.height};
}

template <Norm P, class At>
XPB_FN void epigraph_ascent(At at, In v, In x, In zeta, In nu, T sigma, T height_step, T shift,
                            T relaxation, Out v_next, Out zeta_next, Out nu_next, T& zeta_term,
                            T& nu_term) {
  const auto old = at.block(v);
  const T height = zeta[at.i], dual = nu[at.i], move = -(height_step * dual + shift);
  const auto polar =
      onto_polar_cone<P>(old + sigma * at.forward(x), dual + sigma * (height + T(2) * move));
  at.store(v_next, relax(old, polar.block, relaxation));
  zeta_next[at.i] = zeta_term = height + relaxation * move;
  nu_next[at.i] = nu_term = relax(dual, polar.height, relaxation);
}

template <Norm P, class At>
XPB_FN void epigraph_fbf_ascent(At at, In v, In x, In move, In zeta, In nu, T gamma, T shift,
                                Out v_next, Out v_move, Out zeta_next, Out nu_next, T& zeta_term,
                                T& nu_term) {
  const auto old = at.block(v);
  const T height = zeta[at.i], dual = nu[at.i], height_move = -(gamma * dual + shift);
  const auto polar = onto_polar_cone<P>(old + gamma * at.forward(x), dual + gamma * height);
  at.store(v_next, polar.block + gamma * at.forward(move));
  at.store(v_move, polar.block - old);
  zeta_next[at.i] = zeta_term = height + (height_move - gamma * (polar.height - dual));
  nu_next[at.i] = nu_term = polar.height + gamma * height_move;
}

}  // namespace xpb
