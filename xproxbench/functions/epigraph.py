"""The constraint Σᵢ ‖(L x)ᵢ‖ₚ ≤ radius, split into ‖(L x)ᵢ‖ₚ ≤ ζᵢ and Σᵢ ζᵢ ≤ radius.

The splitting is that of Chierchia, Pustelnik, Pesquet and Pesquet-Popescu (2012). The epigraph
variables ζ are primal, but only this term sees them, so it steps them itself. Each kernel also sums
the new ζ and their duals ν. The next half-space projection needs no more than those sums, so the
next kernel takes it on the way, with no launch and no read of its own.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..backend.arrays import Array, namespace, total, zeros
from ..kernels.dispatch import kernel
from ..kernels.signature import Blocks, Pixels, Scalar, Sites, Total
from ..kernels.stencils import Stencil, each_value
from ..operators.analysis import Analysis
from ..prox.epigraph import parts_onto_epigraph
from .base import Function, relax, scalar_and_map

# ζ meets its dual through the identity, so its step times σ must be below one.
EPIGRAPH_STEP = 0.99  # as in epigraph_steps.h


def _onto_polar_cone(stencil: Stencil, blocks: Array, zeta: Array, p: float) -> tuple[Array, Array]:
    """The prox of the conjugate of the epigraph's indicator. For a cone, no step enters."""
    inside, level = parts_onto_epigraph(stencil, blocks, zeta, p)
    return blocks - inside, zeta - level


def _drop(nu: Array, excess: Array, nu_total: Array, step: Array, count: Any) -> Array:
    """Return what ζ loses in a step against ν, and a projection on the half-space."""
    shift = (excess - step * nu_total) / count
    return step * nu + (shift + abs(shift)) / 2


@kernel("epigraph_steps.h", at_site=("v", "zeta", "nu"))
def epigraph_ascent(
    stencil: Stencil,
    v: Blocks,
    x: Pixels,
    zeta: Sites,
    nu: Sites,
    excess: Scalar,
    nu_total: Scalar,
    mean_zeta: Scalar,
    sigma: Scalar,
    step_map: Sites | None,
    inverse_total: Scalar,
    relaxation: Scalar,
    *,
    p: float,
) -> tuple[Blocks, Sites, Sites, Total, Total]:
    """With a map, `nu_total` is Σ ν / map, and `inverse_total` Σ 1 / map."""
    own = 1.0 if step_map is None else step_map
    drop = _drop(nu, excess, nu_total, EPIGRAPH_STEP / sigma, inverse_total) / own
    sigma = sigma * own
    ahead = v + sigma * stencil.forward(x)
    a, alpha = _onto_polar_cone(stencil, ahead, nu + sigma * (zeta - 2 * drop), p)
    zeta, nu = zeta - relaxation * drop, relax(nu, alpha, relaxation)
    return relax(v, a, relaxation), zeta, nu, total(zeta - mean_zeta), total(nu / own)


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
    mean_zeta: Scalar,
    gamma: Scalar,
    *,
    p: float,
) -> tuple[Blocks, Blocks, Sites, Sites, Total, Total]:
    drop = _drop(nu, excess, nu_total, gamma, math.prod(nu.shape))
    a, alpha = _onto_polar_cone(stencil, v + gamma * stencil.forward(x), nu + gamma * zeta, p)
    zeta, nu = zeta - (drop + gamma * (alpha - nu)), alpha - gamma * drop
    return a + gamma * stencil.forward(move), a - v, zeta, nu, total(zeta - mean_zeta), total(nu)


@kernel("epigraph_steps.h")
def inverse_weighted_sums(
    stencil: Stencil, nu: Sites, step_map: Sites | None
) -> tuple[Total, Total]:
    shares = namespace(nu).ones_like(nu) if step_map is None else 1 / step_map
    return total(shares * nu), total(shares)


class EpigraphDual(NamedTuple):
    v: Array
    zeta: Array
    nu: Array
    #: Σ ζ − radius. Summed as such, it keeps its digits in float32.
    excess: Array
    #: Σ ν and Σ 1, each term over its share of a map of σ.
    nu_total: Array
    inverse_total: Array = None


@dataclass(frozen=True, eq=False)
class Epigraph(Function):
    p: float
    radius: Any

    may_constrain = takes_a_step_map = True

    @property
    def level(self) -> Any:
        return self.radius

    def start(self, operator: Analysis, x: Array) -> EpigraphDual:
        flat, nothing = zeros(operator.stencil.site_shape, x), total(zeros((1,), x))
        blocks = zeros(operator.stencil.block_shape, x)
        return EpigraphDual(blocks, flat, flat, nothing - self.radius, nothing, nothing)

    def multipliers(self, dual: EpigraphDual) -> tuple[Array, Array]:
        """While ν unwinds, the image may rest well inside the ball."""
        return dual.v, dual.nu

    def resumed(self, dual: EpigraphDual, level: float) -> EpigraphDual:
        return dual._replace(excess=dual.excess + (level - self.radius))

    def _state(self, dual: EpigraphDual) -> tuple[Any, ...]:
        return *dual[1:5], self.radius / math.prod(dual.zeta.shape)

    def for_step(self, dual: EpigraphDual, sigma: Any) -> EpigraphDual:
        sums = inverse_weighted_sums(each_value(dual.nu), dual.nu, scalar_and_map(sigma)[1])
        return EpigraphDual(*dual[:4], *sums)

    def dual_step(
        self, operator: Analysis, dual: EpigraphDual, x: Array, sigma: Any, relaxation: float
    ) -> EpigraphDual:
        steps = *scalar_and_map(sigma), dual.inverse_total, relaxation
        operands = dual.v, operator.read(x), *self._state(dual), *steps
        stepped = epigraph_ascent(operator.stencil, *operands, p=self.p)
        return EpigraphDual(*stepped, dual.inverse_total)

    def fbf_dual_step(
        self, operator: Analysis, dual: EpigraphDual, x: Array, move: Array, gamma: float
    ) -> tuple[EpigraphDual, Array]:
        operands = dual.v, operator.read(x), operator.read(move), *self._state(dual), gamma
        v, v_move, *others = epigraph_fbf_ascent(operator.stencil, *operands, p=self.p)
        return EpigraphDual(v, *others), v_move
