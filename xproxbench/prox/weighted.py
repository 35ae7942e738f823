"""Weighted epigraphs: Propositions 2.8, 3.1 and 3.2 of Chierchia et al. (2012)."""

import math

from ..backend.arrays import Array, namespace
from ..kernels.dispatch import kernel
from ..kernels.signature import Blocks, Sites
from ..kernels.stencils import Stencil
from .ball import Profile
from .norms import at_least, block_norms, clamp


def hinges_prox(y: Array, tau: Array, nu: Array) -> Array:
    """Return the prox of ½ Σₘ max(0, τₘ (νₘ − ·))², with m along axis 0 of `tau` and `nu`."""
    xp = namespace(y)
    order = xp.argsort(nu, axis=0, stable=False)
    nu, tau = xp.take_along_axis(nu, order, axis=0), xp.take_along_axis(tau, order, axis=0)
    # A hinge with τ < 0 acts above its knot, and one with τ > 0 below it.
    upper, lower = xp.minimum(tau, 0.0) ** 2, xp.maximum(tau, 0.0) ** 2

    def acting(of_upper: Array, of_lower: Array) -> Array:
        later = xp.flip(xp.cumulative_sum(xp.flip(of_lower, axis=0), axis=0), axis=0)
        return xp.cumulative_sum(of_upper, axis=0) + later

    # The objective's slope at a knot says on which side of it the minimiser lies.
    is_passed = nu * (1 + acting(upper, lower)) < y + acting(upper * nu, lower * nu)
    stiffness = xp.where(is_passed, upper, lower)
    return (y + xp.sum(stiffness * nu, axis=0)) / (1 + xp.sum(stiffness, axis=0))


def _onto_weighted_epigraph(y: Array, zeta: Array, weights: Array, p: float) -> tuple[Array, Array]:
    xp = namespace(y)
    if math.isinf(p):
        level = xp.maximum(hinges_prox(zeta, 1 / weights, weights * xp.abs(y)), 0.0)
        return clamp(y, level / weights), level
    if p == 1:  # Moreau's decomposition: the dual norm has the inverse weights
        polar, polar_level = _onto_weighted_epigraph(y, -zeta, 1 / weights, math.inf)
        return y - polar, zeta + polar_level
    tau, length = weights[0, ...], block_norms(y, 2)
    reach = xp.maximum(length + tau * zeta, 0.0) / (1 + tau * tau)
    return y * (reach / at_least(length, reach)), xp.maximum(tau * xp.minimum(reach, length), zeta)


@kernel("prox.h")
def weighted_epigraph_projection(
    stencil: Stencil, y: Blocks, zeta: Sites, weights: Profile, *, p: float
) -> tuple[Blocks, Sites]:
    """Project on {‖weights · y‖ₚ ≤ ζ}. For p = 2 a block has one weight."""
    return _onto_weighted_epigraph(y, zeta, weights, p)
