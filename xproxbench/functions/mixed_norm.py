"""The mixed norm weight · Σᵢ weightsᵢ ‖zᵢ‖ₚ of blocks z = L x. Its C++ twin is penalties.h.

With a smoothing δ, each norm is replaced by its Moreau envelope: ‖z‖²/(2δ) near zero, and
‖z‖ − δ/2 beyond δ. The order "square" is ‖z‖²/(2δ) everywhere.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self, TypeAlias

from ..backend.arrays import Array, namespace, smallest_normal, total, zeros
from ..backend.buffers import recyclable_zeros
from ..backend.gradients import as_float
from ..kernels.dispatch import kernel
from ..kernels.groups import by_part
from ..kernels.signature import Blocks, Pixels, Scalar, Sites, Total
from ..kernels.stencils import Stencil, each_block
from ..operators.analysis import Analysis
from ..prox.derivatives import dual_ball_derivative
from ..prox.norms import at_least, block_norms, onto_dual_ball
from ..prox.nuclear import nuclear_norms, onto_spectral_ball, spectral_ball_derivative
from .base import HIGHEST_LEVEL, Dual, Regularizing, Tangent, relax, scalar_and_map

#: 1, 2, infinity, "square", or "nuclear" followed by the number of a block's rows.
Order: TypeAlias = Any
SQUARE = "square"


def _rows(p: str) -> int:
    return int(p.removeprefix("nuclear"))


def _projected(stencil: Stencil, blocks: Array, radius: Any, p: Order) -> Array:
    """Project on the ball of the dual norm."""
    if isinstance(p, str):
        return blocks if p == SQUARE else onto_spectral_ball(blocks, radius, _rows(p))
    return by_part(stencil, lambda part: onto_dual_ball(part, radius, p), blocks)


def _weighted(weights: Array, value: Any) -> Any:
    return value if weights is None else weights * value


def _positive(weight: Any, like: Array) -> Any:
    return (
        max(weight, smallest_normal(like)) if isinstance(weight, float) else at_least(weight, 0.0)
    )


def _damped(blocks: Array, sigma: Any, weight: Any, smoothing: Any) -> Array:
    """Smoothing makes the conjugate strongly convex, so its prox shrinks before it projects."""
    if smoothing is None:
        return blocks
    return weight / _positive(weight + sigma * smoothing, blocks) * blocks


def _conjugate_prox(
    stencil: Stencil, blocks: Array, sigma: Any, weight: Any, smoothing: Any, p: Order
) -> Array:
    return _projected(stencil, _damped(blocks, sigma, weight, smoothing), weight, p)


def _norms(stencil: Stencil, z: Array, smoothing: Any, p: Order) -> Array:
    xp = namespace(z)
    if smoothing is not None:
        slope = _projected(stencil, z, smoothing, p) / smoothing
        return xp.sum(slope * (z - 0.5 * smoothing * slope), axis=0)
    if isinstance(p, str):
        return nuclear_norms(z, _rows(p))
    if (split := stencil.first_part) is None:
        return block_norms(z, p)
    return block_norms(z[:split, ...], p) + block_norms(z[split:, ...], p)


@kernel("penalties.h")
def mixed_norm(
    stencil: Stencil, x: Pixels, weights: Sites | None, smoothing: Scalar | None, *, p: Order
) -> Total:
    return stencil.total(_weighted(weights, _norms(stencil, stencil.forward(x), smoothing, p)))


@kernel("penalties.h", at_site=("v",), forward_of=("x",))
def dual_ascent(
    stencil: Stencil,
    v: Blocks,
    x: Pixels,
    weights: Sites | None,
    weight: Scalar,
    smoothing: Scalar | None,
    sigma: Scalar,
    step_map: Sites | None,
    relaxation: Scalar,
    *,
    p: Order,
) -> Blocks:
    sigma = _weighted(step_map, sigma)
    ahead, weight = v + sigma * stencil.forward(x), _weighted(weights, weight)
    return relax(v, _conjugate_prox(stencil, ahead, sigma, weight, smoothing, p), relaxation)


@kernel("derivatives.h", at_site=("v", "dv"), forward_of=("x", "dx"))
def differentiated_ascent(
    stencil: Stencil,
    v: Blocks,
    x: Pixels,
    dv: Blocks,
    dx: Pixels,
    weights: Sites | None,
    weight: Scalar,
    smoothing: Scalar | None,
    sigma: Scalar,
    relaxation: Scalar,
    *,
    p: Order,
) -> tuple[Blocks, Blocks]:
    """Return `dual_ascent`, and its derivative along (dv, dx)."""
    weight = _weighted(weights, weight)
    ahead = _damped(v + sigma * stencil.forward(x), sigma, weight, smoothing)
    change = _damped(dv + sigma * stencil.forward(dx), sigma, weight, smoothing)
    if not isinstance(p, str):
        change = by_part(stencil, partial(dual_ball_derivative, radius=weight, p=p), ahead, change)
    elif p != SQUARE:
        change = spectral_ball_derivative(ahead, change, weight, _rows(p))
    target = _projected(stencil, ahead, weight, p)
    return relax(v, target, relaxation), relax(dv, change, relaxation)


@kernel("penalties.h")
def fbf_ascent(
    stencil: Stencil,
    v: Blocks,
    x: Pixels,
    move: Pixels,
    weights: Sites | None,
    weight: Scalar,
    smoothing: Scalar | None,
    gamma: Scalar,
    *,
    p: Order,
) -> tuple[Blocks, Blocks]:
    ahead, weight = v + gamma * stencil.forward(x), _weighted(weights, weight)
    trial = _conjugate_prox(stencil, ahead, gamma, weight, smoothing, p)
    return trial + gamma * stencil.forward(move), trial - v


@kernel("penalties.h")
def shrunk_norm(
    stencil: Stencil,
    v: Blocks,
    x: Pixels,
    weights: Sites | None,
    weight: Scalar,
    smoothing: Scalar | None,
    sigma: Scalar,
    *,
    p: Order,
) -> Total:
    """Return the norm, without `weight`, of the prox with step 1/σ at v/σ + L x."""
    ahead = v + sigma * stencil.forward(x)
    dual = _conjugate_prox(stencil, ahead, sigma, _weighted(weights, weight), smoothing, p)
    return total(_weighted(weights, _norms(stencil, (ahead - dual) / sigma, smoothing, p)))


@kernel("penalties.h")
def feasible_dual(
    stencil: Stencil, v: Blocks, weights: Sites | None, weight: Scalar, *, p: Order
) -> Blocks:
    return _projected(stencil, v, _weighted(weights, weight), p)


@kernel("penalties.h")
def norm_gap(
    stencil: Stencil,
    x: Pixels,
    v: Blocks,
    weights: Sites | None,
    weight: Scalar,
    smoothing: Scalar | None,
    *,
    p: Order,
) -> Total:
    """Return g(L x) + g*(v) − ⟨L x, v⟩, as a sum of terms that are each at least zero."""
    xp, z, weight = namespace(x), stencil.forward(x), _weighted(weights, weight)
    if smoothing is None:
        return stencil.total(weight * _norms(stencil, z, None, p) - xp.sum(z * v, axis=0))
    slope, given = _projected(stencil, z, smoothing, p) / smoothing, v / _positive(weight, v)
    terms = (slope - given) * (z - 0.5 * smoothing * (slope + given))
    return stencil.total(weight * xp.sum(terms, axis=0))


@dataclass(frozen=True, eq=False)
class MixedNorm(Regularizing):
    weight: Any
    p: Order
    #: One for each site. Their root mean square is `usual_weight`.
    weights: Array = None
    smoothing: float | None = None
    usual_weight: float = 1.0

    takes_a_step_map = True

    @property
    def level(self) -> Any:
        return self.weight

    @property
    def degree(self) -> int:  # type: ignore[override]
        return 2 if self.p == SQUARE else 1

    @property
    def conjugate_convexity(self) -> float:
        return (
            self.smoothing / max(as_float(self.weight), 1 / HIGHEST_LEVEL)
            if self.smoothing
            else 0.0
        )

    @property
    def is_a_norm(self) -> bool:
        return not self.smoothing

    @property
    def plain_order(self) -> float | None:
        is_plain = self.weights is None and self.smoothing is None and not isinstance(self.p, str)
        return self.p if is_plain else None

    def times(self, factor: Any) -> Self:
        return replace(self, weight=min(factor * self.weight, HIGHEST_LEVEL))

    def by_image(self, operator: Analysis, factors: Array) -> Self:
        weights = (
            zeros(operator.stencil.site_shape, factors) + 1
            if self.weights is None
            else self.weights
        )
        return replace(self, weights=factors * weights)

    def dual_length(self, operator: Analysis, contrast: float) -> Any:
        """Without smoothing, most dual blocks end on the surface of their ball."""
        slope = contrast / self.smoothing if self.smoothing else 1.0
        slope = slope if self.p == SQUARE else min(slope, 1.0)
        sites = math.prod(operator.stencil.site_shape)
        return self.weight * (self.usual_weight * slope * math.sqrt(sites))

    def value(self, operator: Analysis, x: Array) -> Array:
        return mixed_norm(
            operator.stencil, operator.read(x), self.weights, self.smoothing, p=self.p
        )

    def shrunk_value(self, operator: Analysis, v: Array, x: Array, sigma: Any) -> Array:
        constants = self.weights, self.weight, self.smoothing, sigma
        return shrunk_norm(operator.stencil, v, operator.read(x), *constants, p=self.p)

    def prox_residual(self, z: Array, step: Any) -> Array:
        weight = _weighted(self.weights, step * self.weight)
        return _conjugate_prox(each_block(z), z, 1.0, weight, self.smoothing, self.p)

    def start(self, operator: Analysis, x: Array) -> Dual:
        return Dual(recyclable_zeros(operator.stencil.block_shape, x))

    def resumed(self, dual: Dual, level: float) -> Dual:
        return Dual(dual.v * (self.weight / level)) if level and level != self.weight else dual

    def dual_step(
        self, operator: Analysis, dual: Dual, x: Array, sigma: Any, relaxation: float
    ) -> Dual:
        constants = self.weights, self.weight, self.smoothing, *scalar_and_map(sigma), relaxation
        return Dual(dual_ascent(operator.stencil, dual.v, operator.read(x), *constants, p=self.p))

    def dual_step_along(
        self, operator: Analysis, dual: Dual, x: Array, tangents: Sequence[Tangent], *steps: Any
    ) -> tuple[Dual, list[Dual]]:
        x, constants = operator.read(x), (self.weights, self.weight, self.smoothing, *steps)
        changes = []
        for _, dv, dx in tangents:
            operands = dual.v, x, dv.v, operator.read(dx), *constants
            v, change = differentiated_ascent(operator.stencil, *operands, p=self.p)
            changes.append(Dual(change))
        return Dual(v), changes

    def fbf_dual_step(
        self, operator: Analysis, dual: Dual, x: Array, move: Array, gamma: float
    ) -> tuple[Dual, Array]:
        operands = dual.v, operator.read(x), operator.read(move), self.weights, self.weight
        v, v_move = fbf_ascent(operator.stencil, *operands, self.smoothing, gamma, p=self.p)
        return Dual(v), v_move

    def feasible(self, dual: Dual) -> Dual:
        """Return the nearest dual that has a gap: relaxation and M+LFBF leave the balls."""
        return Dual(feasible_dual(each_block(dual.v), dual.v, self.weights, self.weight, p=self.p))

    def gap(self, operator: Analysis, dual: Dual, x: Array) -> Array:
        constants = self.weights, self.weight, self.smoothing
        return norm_gap(operator.stencil, operator.read(x), dual.v, *constants, p=self.p)
