"""The prox of weight · ‖b · x‖ on each group, which generalized forward-backward needs.

In terms of the dual it is v⁺ = (b² v + σ B x)/(b² + t), with the least t ≥ 0 that brings v⁺ within
the weight. Newton's method on 1/‖v⁺‖ rises to that t from below.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ..backend.arrays import Array, epsilon, namespace
from ..kernels.dispatch import kernel
from ..kernels.overlaps import Overlaps
from ..kernels.signature import Blocks, Pixels, Scalar
from ..kernels.stencils import Differences
from ..operators.analysis import Analysis
from ..prox.norms import at_least, block_norms
from .base import Dual, Tangent, relax
from .mixed_norm import MixedNorm

MOST_NEWTON_STEPS = 7


def _newton_steps(stencil: Any, like: Array) -> int:
    """Return as many as reach the precision for this window. A test would read the device."""
    if stencil.faintest_tap < 0.25:
        return MOST_NEWTON_STEPS
    return 4 if epsilon(like) > 1e-10 else 5


def _inverses(squares: Array, shift: Array) -> Array:
    return namespace(squares).sign(squares) / at_least(squares + shift, 0.0)


def _dot(a: Array, b: Array) -> Array:
    return namespace(a).sum(a * b, axis=0)


def _multiplier(pull: Array, squares: Array, radius: Any, steps: int) -> Array:
    xp = namespace(pull)
    radius = at_least(1e-15 * block_norms(pull, 2), radius)  # a weight of zero must not overflow
    scaled = pull / radius
    energy = _dot(scaled, scaled)
    # Two bounds from below: by Jensen's inequality, and by each entry alone.
    shift = xp.maximum(
        xp.sqrt(energy) - _dot(scaled, squares * scaled) / at_least(energy, 0.0), 0.0
    )
    shift = xp.maximum(shift, xp.max(xp.abs(scaled) - squares, axis=0))
    for _ in range(steps):
        inverse = _inverses(squares, shift)
        v = inverse * scaled
        square, slope = _dot(v, v), at_least(_dot(v, inverse * v), 0.0)
        shift = shift + square * xp.maximum(xp.sqrt(square) - 1, 0.0) / slope
    return shift


@kernel("windowed.h")
def windowed_ascent(
    stencil: Overlaps, v: Blocks, x: Pixels, sigma: Scalar, weight: Scalar, *, steps: int
) -> Blocks:
    squares = stencil.weights(x) ** 2
    pull = squares * v + sigma * stencil.forward(x)
    return _inverses(squares, _multiplier(pull, squares, weight, steps)) * pull


@kernel("windowed.h", at_site=("v",), forward_of=("x",))
def ellipsoid_ascent(
    stencil: Differences,
    v: Blocks,
    x: Pixels,
    sigma: Scalar,
    weight: Scalar,
    relaxation: Scalar,
    *,
    steps: int,
) -> Blocks:
    """Move v towards the projection of v + σ L x on ‖v / b‖ ≤ weight, for the stencil's factors."""
    b = stencil.weights(x)
    pull = b * (v + sigma * stencil.forward(x))
    target = b * _inverses(b * b, _multiplier(pull, b * b, weight, steps)) * pull
    return relax(v, target, relaxation)


@kernel("windowed.h")
def differentiated_windowed_ascent(
    stencil: Overlaps,
    v: Blocks,
    x: Pixels,
    dv: Blocks,
    dx: Pixels,
    sigma: Scalar,
    weight: Scalar,
    *,
    steps: int,
) -> tuple[Blocks, Blocks]:
    squares = stencil.weights(x) ** 2
    pull = squares * v + sigma * stencil.forward(x)
    shift = _multiplier(pull, squares, weight, steps)
    inverse = _inverses(squares, shift)
    target, free = inverse * pull, inverse * (squares * dv + sigma * stencil.forward(dx))
    rise = _dot(target, free) / at_least(_dot(target, inverse * target), 0.0)
    return target, free - namespace(x).where(shift > 0, rise, 0.0) * (inverse * target)


@dataclass(frozen=True, eq=False)
class WindowedNorm(MixedNorm):
    """Its dual step is taken in the metric of the window. It is never relaxed."""

    def dual_step(
        self, operator: Analysis, dual: Dual, x: Array, sigma: Any, relaxation: float
    ) -> Dual:
        steps = _newton_steps(stencil := operator.stencil, x)
        return Dual(windowed_ascent(stencil, dual.v, x, sigma, self.weight, steps=steps))

    def dual_step_along(
        self, operator: Analysis, dual: Dual, x: Array, tangents: Sequence[Tangent], *steps: Any
    ) -> tuple[Dual, list[Dual]]:
        changes, count = [], _newton_steps(operator.stencil, x)
        for _, dv, dx in tangents:
            operands = dual.v, x, dv.v, dx, steps[0], self.weight
            v, change = differentiated_windowed_ascent(operator.stencil, *operands, steps=count)
            changes.append(Dual(change))
        return Dual(v), changes
