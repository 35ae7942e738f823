"""The data term ½‖A x − y‖², with bounds on x, and the primal half-steps that it takes."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

from ..backend.arrays import Array, clip, namespace
from ..backend.literals import literal
from ..kernels.dispatch import kernel
from ..kernels.signature import Blocks, Images, Pixels, Scalar
from ..kernels.stencils import Stencil, each_value
from ..operators.mask import masked_difference
from ..operators.observation import Observation
from .base import relax
from .forward_backward import adjoint_step
from .vectors import combined, square

UNBOUNDED = (literal(-math.inf), literal(math.inf))


@kernel("primal_dual.h")
def data_ascent(
    stencil: Stencil,
    q: Pixels,
    predicted: Pixels,
    y: Pixels,
    keep: Pixels | None,
    sigma: Scalar,
    relaxation: Scalar,
) -> Pixels:
    misfit = masked_difference.definition(stencil, predicted, y, keep)
    return q + (relaxation * sigma / (1 + sigma)) * (misfit - q)


@kernel("primal_dual.h")
def extrapolation(
    stencil: Stencil, x: Pixels, target: Pixels, theta: Scalar, relaxation: Scalar
) -> tuple[Pixels, Pixels]:
    return relax(x, target, relaxation), target + theta * (target - x)


@kernel("primal_dual.h")
def primal_descent(
    stencil: Stencil,
    x: Pixels,
    v: Blocks,
    force: Images | None,
    y: Images | None,
    keep: Images | None,
    tau: Scalar,
    theta: Scalar,
    relaxation: Scalar,
    low: Scalar,
    high: Scalar,
) -> tuple[Pixels, Pixels]:
    """Take the prox of τ/2 ‖keep · (x − y)‖² and the bounds at x − τ (Lᵀv + force)."""
    pushes, image = stencil.adjoint(v), stencil.image(x)
    push = stencil.image(pushes) if force is None else stencil.image(pushes) + force
    if y is None:
        move = tau * push
    elif keep is None:
        move = (tau / (1 + tau)) * (push + (image - y))
    else:
        move = tau / (1 + tau * keep) * (push + keep * (image - y))
    target = clip(image - move, low, high)
    if stencil.has_field:
        target = stencil.with_image(x - tau * pushes, target)
    return extrapolation.definition(stencil, x, target, theta, relaxation)


@dataclass(frozen=True, eq=False)
class LeastSquares:
    """Its prox is exact for a mask, and without bounds for orthonormal rows or a periodic blur.

    Otherwise it is dualised.
    """

    operator: Observation
    y: Array
    bounds: tuple[float, float]
    #: Whether to dualise it even where its prox is exact.
    avoids_prox: bool = field(default=False, kw_only=True)

    @property
    def is_denoising(self) -> bool:
        return self.operator.is_identity

    @property
    def is_constraint(self) -> bool:
        return False

    @cached_property
    def is_dualised(self) -> bool:
        operator = self.operator
        is_simple = operator.has_orthonormal_rows or (
            operator.convolution and operator.keep is None
        )
        has_prox = operator.inner is None or (is_simple and self.bounds == UNBOUNDED)
        return self.avoids_prox or not has_prox

    def with_data(self, y: Array) -> Self:
        return replace(self, y=y)

    def first_guess(self) -> Array:
        image = self.operator.adjoint(self.y)
        return image if self.operator.norm == 1 else image / self.lipschitz

    def start(self) -> Array | None:
        return namespace(self.y).zeros_like(self.y) if self.is_dualised else None

    def ascend(self, q: Array | None, x: Array, sigma: Any, relaxation: float) -> Array | None:
        if q is None:
            return None
        predicted, keep = self.operator.unmasked(x), self.operator.keep
        return data_ascent(each_value(q), q, predicted, self.y, keep, sigma, relaxation)

    def descend(
        self, stencil: Stencil, x: Array, v: Array, q: Array | None, *steps: Any
    ) -> tuple[Array, Array]:
        """Return the next unknown, and the one extrapolated for the next dual step.

        `steps` are τ, the extrapolation θ and the relaxation.
        """
        operator, scalars = self.operator, (*steps, *self.bounds)
        if q is not None:
            return primal_descent(stencil, x, v, operator.adjoint(q), None, None, *scalars)
        if operator.inner is None:
            return primal_descent(stencil, x, v, None, self.y, operator.keep, *scalars)
        if operator.convolution is None:
            return self._descend_unfused(stencil, x, v, q, *steps)
        tau, theta, relaxation = steps
        pushed = adjoint_step(stencil, x, v, self.back_projection, tau, -1.0)
        target = stencil.with_image(pushed, self._deblurred(stencil.image(pushed), tau))
        return extrapolation(each_value(x), x, target, theta, relaxation)

    def _descend_unfused(
        self, stencil: Stencil, x: Array, v: Array, q: Array | None, *steps: Any
    ) -> tuple[Array, Array]:
        tau, theta, relaxation = steps
        pushed = adjoint_step(stencil, x, v, None, tau, 0.0)
        target = stencil.with_image(pushed, self.step_from(stencil.image(pushed), q, tau))
        return extrapolation(each_value(x), x, target, theta, relaxation)

    def _deblurred(self, x: Array, tau: Any) -> Array:
        """Apply the inverse of I + τ AᵀA."""
        convolution = self.operator.convolution
        assert convolution is not None
        last_tau, response = self._last_response
        if tau is not last_tau:
            step = tau if isinstance(tau, float) else namespace(x).astype(tau, x.dtype)
            self._last_response[:] = tau, (response := 1 / (1 + step * convolution.power))
        return convolution.filter(x, response)

    @cached_property
    def _last_response(self) -> list[Any]:
        """A τ, which seldom changes, and the response for it."""
        return [None, None]

    def prox(self, point: Array, tau: Any) -> Array:
        """Return the prox of τ times the term, which must not be dualised, without its bounds."""
        if self.operator.convolution:
            return self._deblurred(combined(point, tau, self.back_projection), tau)
        return self.gradient_step(point, tau / (1 + tau))

    def step_from(self, point: Array, q: Array | None, tau: Any) -> Array:
        """Return the image after the term's share of a primal half-step."""
        if q is None:
            return clip(self.prox(point, tau), *self.bounds)
        return clip(combined(point, -tau, self.operator.adjoint(q)), *self.bounds)

    @cached_property
    def back_projection(self) -> Array:
        return self.operator.adjoint(self.y)

    @property
    def lipschitz(self) -> float:
        return self.operator.norm**2

    def squared_misfit(self, x: Array) -> Array:
        if self.operator.is_identity:
            return square(x, self.y)
        return square(self.operator.misfit(x, self.y))

    def gradient(self, x: Array) -> Array:
        return self.operator.adjoint(self.operator.misfit(x, self.y))

    def gradient_step(self, x: Array, step: Any) -> Array:
        if self.operator.is_identity:
            return combined(x, -step, x, step, self.y)
        return combined(x, -step, self.gradient(x))

    def gradient_change(self, move: Array) -> Array:
        return self.operator.adjoint(self.operator.misfit(move))
