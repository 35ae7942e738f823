"""The constraint Σᵢ ‖(L x)ᵢ‖ₚ ≤ radius, split into ‖(L x)ᵢ‖ₚ ≤ ζᵢ and Σᵢ ζᵢ ≤ radius.

The heights ζ are primal variables that only this term sees, so it steps them itself. Each
kernel also sums the new heights and their duals ν. The next half-space projection needs no
more than those sums, so it costs no pass over the image and no read from the device.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..backend.arrays import Array, total, zeros
from ..kernels.dispatch import kernel
from ..kernels.signature import Blocks, Pixels, Scalar, Sites, Total
from ..kernels.stencils import Stencil
from ..prox.epigraph import halfspace_shift, onto_epigraph
from ..regularizers.base import Analysis
from .base import relax

# The heights meet their duals through the identity, so their step times σ must be below one.
_HEIGHT_STEP = 0.99


def _onto_polar_cone(blocks: Array, heights: Array, p: float) -> tuple[Array, Array]:
    """The prox of the conjugate of the epigraph's indicator. For a cone, no step enters."""
    inside, inside_heights = onto_epigraph(blocks, heights, p)
    return blocks - inside, heights - inside_heights


@kernel("epigraph_steps.h")
def epigraph_ascent(
    stencil: Stencil,
    v: Blocks,
    x: Pixels,
    zeta: Sites,
    nu: Sites,
    sigma: Scalar,
    height_step: Scalar,
    shift: Scalar,
    relaxation: Scalar,
    *,
    p: float,
) -> tuple[Blocks, Sites, Sites, Total, Total]:
    drop = height_step * nu + shift
    ahead = v + sigma * stencil.forward(x)
    a, alpha = _onto_polar_cone(ahead, nu + sigma * (zeta - 2 * drop), p)
    zeta, nu = zeta - relaxation * drop, relax(nu, alpha, relaxation)
    return relax(v, a, relaxation), zeta, nu, total(zeta), total(nu)


@kernel("epigraph_steps.h")
def epigraph_fbf_ascent(
    stencil: Stencil,
    v: Blocks,
    x: Pixels,
    move: Pixels,
    zeta: Sites,
    nu: Sites,
    gamma: Scalar,
    shift: Scalar,
    *,
    p: float,
) -> tuple[Blocks, Blocks, Sites, Sites, Total, Total]:
    drop = gamma * nu + shift
    a, alpha = _onto_polar_cone(v + gamma * stencil.forward(x), nu + gamma * zeta, p)
    zeta, nu = zeta - (drop + gamma * (alpha - nu)), alpha - gamma * drop
    return a + gamma * stencil.forward(move), a - v, zeta, nu, total(zeta), total(nu)


class EpigraphDual(NamedTuple):
    v: Array
    zeta: Array
    nu: Array
    zeta_total: Array
    nu_total: Array


@dataclass(frozen=True)
class Epigraph:
    analysis: Analysis
    radius: float

    def start(self, x: Array) -> EpigraphDual:
        stencil = self.analysis.stencil
        flat = zeros(stencil.site_shape, x)
        nothing = total(zeros((1,), x))
        return EpigraphDual(zeros(stencil.block_shape, x), flat, flat, nothing, nothing)

    def _shift(self, dual: EpigraphDual, step: Any) -> Array:
        count = math.prod(dual.zeta.shape)
        return halfspace_shift(dual.zeta_total - step * dual.nu_total, self.radius, count)

    def ascend(self, dual: EpigraphDual, x: Array, sigma: Any, relaxation: float) -> EpigraphDual:
        stencil, p, step = self.analysis.stencil, self.analysis.p, _HEIGHT_STEP / sigma
        scalars = sigma, step, self._shift(dual, step), relaxation
        return EpigraphDual(*epigraph_ascent(stencil, dual.v, x, dual.zeta, dual.nu, *scalars, p=p))

    def fbf_ascend(
        self, dual: EpigraphDual, x: Array, move: Array, gamma: float
    ) -> tuple[EpigraphDual, Array]:
        stencil, p, shift = self.analysis.stencil, self.analysis.p, self._shift(dual, gamma)
        v, v_move, *heights = epigraph_fbf_ascent(
            stencil, dual.v, x, move, dual.zeta, dual.nu, gamma, shift, p=p
        )
        return EpigraphDual(v, *heights), v_move
