"""The refitting term, with a guide that is frozen or that follows the biased iterate."""

from dataclasses import dataclass
from typing import Any

from ..backend.arrays import Array, epsilon, namespace
from ..kernels.dispatch import kernel
from ..kernels.signature import Blocks, Pixels, Scalar
from ..kernels.stencils import Stencil
from ..prox.norms import at_least, block_norms
from ..prox.refit import refit_prox
from ..regularizers.base import Analysis
from .base import relax
from .penalty import BlockDual, Penalty


def _guide_length(dual_length: Array, sigma: Any, weight: float, edge: float) -> Array:
    """Return the guide's length, from that of the biased dual before its projection."""
    beyond = namespace(dual_length).astype(dual_length > edge, dual_length.dtype)
    return beyond * (dual_length - weight) * (1 / sigma)


@kernel("refit.h")
def refit_guide(
    stencil: Stencil, v: Blocks, x: Pixels, sigma: Scalar, weight: Scalar, edge: Scalar
) -> Blocks:
    ahead = v + sigma * stencil.forward(x)
    length = block_norms(ahead, 2)
    return ahead * (_guide_length(length, sigma, weight, edge) / at_least(length, 0.0))


@kernel("refit.h")
def refit_ascent(
    stencil: Stencil,
    v: Blocks,
    x: Pixels,
    guide: Blocks,
    sigma: Scalar,
    weight: Scalar,
    relaxation: Scalar,
    *,
    penalty: str,
) -> Blocks:
    length = block_norms(guide, 2)
    direction = guide / at_least(length, 0.0)
    target = refit_prox(v + sigma * stencil.forward(x), direction, length, sigma, weight, penalty)
    return relax(v, target, relaxation)


@kernel("refit.h")
def joint_ascent(
    stencil: Stencil,
    v: Blocks,
    x: Pixels,
    v_refit: Blocks,
    x_refit: Pixels,
    sigma: Scalar,
    weight: Scalar,
    edge: Scalar,
    *,
    penalty: str,
) -> tuple[Blocks, Blocks]:
    ahead = v + sigma * stencil.forward(x)
    length = block_norms(ahead, 2)
    direction = ahead / at_least(length, 0.0)
    guide = _guide_length(length, sigma, weight, edge)
    w = v_refit + sigma * stencil.forward(x_refit)
    return (
        ahead * (weight / at_least(length, weight)),
        refit_prox(w, direction, guide, sigma, weight, penalty),
    )


@dataclass(frozen=True)
class Refitting:
    """A penalty, and the refitting that undoes its bias."""

    biased: Penalty
    penalty: str

    def _edge(self, x: Array) -> float:
        """Return the dual's length above which a block is on the support.

        The support is read from the dual because L x is almost nowhere exactly zero. Without a
        margin, a block whose dual only tends to the ball's surface would count.
        """
        return self.biased.weight * (1 + max(1e-6, 32 * epsilon(x)))

    def guide(self, dual: BlockDual, x: Array, sigma: Any) -> Array:
        """Return the estimate of L x at the biased solution: exactly zero off its support."""
        stencil, weight = self.biased.analysis.stencil, self.biased.weight
        return refit_guide(stencil, dual.v, x, sigma, weight, self._edge(x))

    def ascend_jointly(
        self, dual: BlockDual, x: Array, refit_dual: BlockDual, x_refit: Array, sigma: Any
    ) -> tuple[BlockDual, BlockDual]:
        stencil, scalars = self.biased.analysis.stencil, (sigma, self.biased.weight, self._edge(x))
        v, v_refit = joint_ascent(
            stencil, dual.v, x, refit_dual.v, x_refit, *scalars, penalty=self.penalty
        )
        return BlockDual(v), BlockDual(v_refit)


@dataclass(frozen=True, eq=False)
class FrozenRefit:
    """The refitting term for a guide that no longer changes."""

    refitting: Refitting
    guide: Array

    @property
    def analysis(self) -> Analysis:
        return self.refitting.biased.analysis

    def start(self, x: Array) -> BlockDual:
        return self.refitting.biased.start(x)

    def ascend(self, dual: BlockDual, x: Array, sigma: Any, relaxation: float) -> BlockDual:
        scalars, penalty = (sigma, self.refitting.biased.weight, relaxation), self.refitting.penalty
        stencil = self.analysis.stencil
        return BlockDual(refit_ascent(stencil, dual.v, x, self.guide, *scalars, penalty=penalty))
