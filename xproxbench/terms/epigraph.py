"""The constraint Σᵢ ‖(L x)ᵢ‖ₚ ≤ radius, split into ‖(L x)ᵢ‖ₚ ≤ ζᵢ and Σᵢ ζᵢ ≤ radius.

The heights ζ are primal variables that only this term sees, so it steps them itself. Each
kernel also sums the new heights and their duals ν. The next half-space projection needs no
more than those sums, so the next kernel takes it on the way, with no launch and no read of its own.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from ..backend.arrays import Array, total, zeros
from ..kernels.dispatch import kernel
from ..kernels.signature import Blocks, Pixels, Scalar, Sites, Total
from ..kernels.stencils import Stencil
from ..prox.epigraph import onto_epigraph
from ..regularizers.base import Analysis
from .base import relax

# The heights meet their duals through the identity, so their step times σ must be below one.
_HEIGHT_STEP = 0.99  # as in epigraph_steps.h


def _onto_polar_cone(blocks: Array, heights: Array, p: float) -> tuple[Array, Array]:
    """The prox of the conjugate of the epigraph's indicator. For a cone, no step enters."""
    inside, inside_heights = onto_epigraph(blocks, heights, p)
    return blocks - inside, heights - inside_heights


def _drop(nu: Array, excess: Array, nu_total: Array, step: Array) -> Array:
    """Return what the heights lose in a step against ν, and a projection on the half-space."""
    shift = (excess - step * nu_total) / math.prod(nu.shape)
    return step * nu + (shift + abs(shift)) / 2


@kernel("epigraph_steps.h")
def epigraph_ascent(
    stencil: Stencil,
    v: Blocks,
    x: Pixels,
    zeta: Sites,
    nu: Sites,
    excess: Scalar,
    nu_total: Scalar,
    mean_height: Scalar,
    sigma: Scalar,
    relaxation: Scalar,
    *,
    p: float,
) -> tuple[Blocks, Sites, Sites, Total, Total]:
    drop = _drop(nu, excess, nu_total, _HEIGHT_STEP / sigma)
    ahead = v + sigma * stencil.forward(x)
    a, alpha = _onto_polar_cone(ahead, nu + sigma * (zeta - 2 * drop), p)
    zeta, nu = zeta - relaxation * drop, relax(nu, alpha, relaxation)
    return relax(v, a, relaxation), zeta, nu, total(zeta - mean_height), total(nu)


@kernel("epigraph_steps.h")
def epigraph_fbf_ascent(
    stencil: Stencil,
    v: Blocks,
    x: Pixels,
    move: Pixels,
    zeta: Sites,
    nu: Sites,
    excess: Scalar,
    nu_total: Scalar,
    mean_height: Scalar,
    gamma: Scalar,
    *,
    p: float,
) -> tuple[Blocks, Blocks, Sites, Sites, Total, Total]:
    drop = _drop(nu, excess, nu_total, gamma)
    a, alpha = _onto_polar_cone(v + gamma * stencil.forward(x), nu + gamma * zeta, p)
    zeta, nu = zeta - (drop + gamma * (alpha - nu)), alpha - gamma * drop
    return a + gamma * stencil.forward(move), a - v, zeta, nu, total(zeta - mean_height), total(nu)


class EpigraphDual(NamedTuple):
    v: Array
    zeta: Array
    nu: Array
    #: Σ ζ − radius. Summed as such, it keeps its digits in float32.
    excess: Array
    nu_total: Array


@dataclass(frozen=True)
class Epigraph:
    analysis: Analysis
    radius: float

    def start(self, x: Array) -> EpigraphDual:
        stencil = self.analysis.stencil
        flat = zeros(stencil.site_shape, x)
        nothing = total(zeros((1,), x))
        blocks = zeros(stencil.block_shape, x)
        return EpigraphDual(blocks, flat, flat, nothing - self.radius, nothing)

    @cached_property
    def _mean_height(self) -> float:
        return self.radius / math.prod(self.analysis.stencil.site_shape)

    def ascend(self, dual: EpigraphDual, x: Array, sigma: Any, relaxation: float) -> EpigraphDual:
        stencil, p = self.analysis.stencil, self.analysis.p
        scalars = dual.excess, dual.nu_total, self._mean_height, sigma, relaxation
        return EpigraphDual(*epigraph_ascent(stencil, dual.v, x, dual.zeta, dual.nu, *scalars, p=p))

    def fbf_ascend(
        self, dual: EpigraphDual, x: Array, move: Array, gamma: float
    ) -> tuple[EpigraphDual, Array]:
        stencil, p = self.analysis.stencil, self.analysis.p
        scalars = dual.excess, dual.nu_total, self._mean_height, gamma
        v, v_move, *heights = epigraph_fbf_ascent(
            stencil, dual.v, x, move, dual.zeta, dual.nu, *scalars, p=p
        )
        return EpigraphDual(v, *heights), v_move
