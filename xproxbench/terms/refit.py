"""The refitting term, with a guide that is frozen or that follows the biased iterate."""

from dataclasses import dataclass
from typing import Any

from ..backend.arrays import Array, epsilon, namespace
from ..kernels.dispatch import kernel
from ..kernels.groups import by_group
from ..kernels.signature import Blocks, Pixels, Scalar
from ..kernels.stencils import Stencil
from ..prox.norms import at_least
from ..prox.refit import Guide, guide_of, refit_prox
from ..regularizers.base import Analysis
from .base import relax
from .penalty import BlockDual, Iterate, Penalty


def _implied_guide(dual: Guide, sigma: Any, weight: float, edge: float) -> Guide:
    """Return the guide that the biased dual implies, before its projection."""
    beyond = namespace(dual.length).astype(dual.length > edge, dual.length.dtype)
    return Guide(dual.direction, beyond * (dual.length - weight) * (1 / sigma))


@kernel("refit.h")
def refit_guide(
    stencil: Stencil, v: Blocks, x: Pixels, sigma: Scalar, weight: Scalar, edge: Scalar, *, p: float
) -> Blocks:
    def block(ahead: Array) -> Array:
        direction, length = _implied_guide(guide_of(ahead), sigma, weight, edge)
        return length * direction

    return by_group(stencil, p, block, v + sigma * stencil.forward(x))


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
    p: float,
) -> Blocks:
    def prox(w: Array, towards: Array) -> Array:
        return refit_prox(w, guide_of(towards), sigma, weight, penalty)

    return relax(v, by_group(stencil, p, prox, v + sigma * stencil.forward(x), guide), relaxation)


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
    sigma_refit: Scalar,
    relaxation: Scalar,
    *,
    penalty: str,
    p: float,
) -> tuple[Blocks, Blocks]:
    def both(ahead: Array, w: Array) -> tuple[Array, Array]:
        dual = guide_of(ahead)
        guide = _implied_guide(dual, sigma, weight, edge)
        refit = refit_prox(w, guide, sigma_refit, weight, penalty)
        return ahead * (weight / at_least(dual.length, weight)), refit

    ahead, w = v + sigma * stencil.forward(x), v_refit + sigma_refit * stencil.forward(x_refit)
    target, refit = by_group(stencil, p, both, ahead, w)
    return relax(v, target, relaxation), relax(v_refit, refit, relaxation)


def support_of(analysis: Analysis, guide: Array) -> Array:
    """Return where each group of `guide` is not zero. Several groups a site lie along axis 0."""
    xp = namespace(guide)
    groups = by_group(
        analysis.stencil, analysis.p, lambda part: xp.any(part, axis=0, keepdims=True), guide != 0
    )
    return groups[0, ...] if groups.shape[0] == 1 and analysis.p == 2 else groups


@dataclass(frozen=True)
class Refitting:
    """A penalty, and the refitting that undoes its bias."""

    biased: Penalty
    penalty: str

    def _scalars(self, x: Array, sigma: Any) -> tuple[Any, float, float]:
        """Return σ, the weight, and the dual's length above which a block is on the support.

        The support is read from the dual because L x is almost nowhere exactly zero. Without a
        margin, a block whose dual only tends to the ball's surface would count.
        """
        weight = self.biased.weight
        return sigma, weight, weight * (1 + max(1e-6, 32 * epsilon(x)))

    def guide(self, biased: Iterate, sigma: Any) -> Array:
        """Return the estimate of L x at the biased solution: exactly zero off its support."""
        analysis, scalars = self.biased.analysis, self._scalars(biased.x, sigma)
        return refit_guide(analysis.stencil, biased.dual.v, biased.x_ahead, *scalars, p=analysis.p)

    def ascend_jointly(
        self, biased: Iterate, sigma: Any, refitted: Iterate, sigma_refit: Any, relaxation: float
    ) -> tuple[BlockDual, BlockDual]:
        analysis = self.biased.analysis
        operands = biased.dual.v, biased.x_ahead, refitted.dual.v, refitted.x_ahead
        scalars = *self._scalars(biased.x, sigma), sigma_refit, relaxation
        v, v_refit = joint_ascent(
            analysis.stencil, *operands, *scalars, penalty=self.penalty, p=analysis.p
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
        stencil, p = self.analysis.stencil, self.analysis.p
        v = refit_ascent(stencil, dual.v, x, self.guide, *scalars, penalty=penalty, p=p)
        return BlockDual(v)
