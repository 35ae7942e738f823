"""The refitting term of Deledalle, Papadakis, Salmon and Vaiter (2019).

Its guide is frozen, or follows the biased iterate.
"""

from dataclasses import dataclass
from typing import Any

from ...backend.arrays import Array, epsilon, namespace
from ...functions.base import Dual, Function, relax
from ...functions.mixed_norm import MixedNorm
from ...kernels.dispatch import kernel
from ...kernels.groups import by_group
from ...kernels.signature import Blocks, Pixels, Scalar
from ...kernels.stencils import Stencil
from ...operators.analysis import Analysis
from ...prox.norms import at_least
from ...prox.refit import Guide, guide_of, refit_prox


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


@kernel("refit.h", at_site=("v", "guide"), forward_of=("x",))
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


@kernel("refit.h", at_site=("v", "v_refit"), forward_of=("x", "x_refit"))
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


@dataclass(frozen=True, eq=False)
class Refitting(Function):
    """What undoes the bias of a plain norm. Without a `guide` it can only be stepped jointly."""

    biased: MixedNorm
    penalty: str
    guide: Array = None

    def _scalars(self, x: Array, sigma: Any) -> tuple[Any, float, float]:
        """Return σ, the weight, and the dual's length above which a block is on the support.

        The support is read from the dual because L x is almost nowhere exactly zero. Without a
        margin, a block whose dual only tends to the ball's surface would count.
        """
        weight = self.biased.weight
        return sigma, weight, weight * (1 + max(1e-6, 32 * epsilon(x)))

    def guide_at(self, operator: Analysis, dual: Dual, x: Array, sigma: Any) -> Array:
        """Return the estimate of L x at the biased solution: exactly zero off its support."""
        operands = dual.v, operator.read(x), *self._scalars(x, sigma)
        return refit_guide(operator.stencil, *operands, p=self.biased.p)

    def dual_step(
        self, operator: Analysis, dual: Dual, x: Array, sigma: Any, relaxation: float
    ) -> Dual:
        operands = dual.v, operator.read(x), self.guide, sigma, self.biased.weight, relaxation
        return Dual(
            refit_ascent(operator.stencil, *operands, penalty=self.penalty, p=self.biased.p)
        )

    def joint_dual_step(
        self,
        operator: Analysis,
        biased: tuple[Any, ...],
        refitted: tuple[Any, ...],
        relaxation: float,
    ) -> tuple[Dual, Dual]:
        """Each of the two solves gives its dual, its unknown and its σ."""
        (dual, x, sigma), (refit_dual, x_refit, sigma_refit) = biased, refitted
        operands = dual.v, operator.read(x), refit_dual.v, operator.read(x_refit)
        scalars = *self._scalars(x, sigma), sigma_refit, relaxation
        v, v_refit = joint_ascent(
            operator.stencil, *operands, *scalars, penalty=self.penalty, p=self.biased.p
        )
        return Dual(v), Dual(v_refit)


def support_of(stencil: Stencil, p: float, guide: Array) -> Array:
    """Return where each group of `guide` is not zero. Several groups a site lie along axis 0."""
    xp = namespace(guide)
    groups = by_group(stencil, p, lambda part: xp.any(part, axis=0, keepdims=True), guide != 0)
    return groups[0, ...] if groups.shape[0] == 1 and p == 2 else groups
