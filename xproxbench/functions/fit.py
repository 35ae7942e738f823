"""A loss bound to its data, and the two half-steps that it fuses."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

from ..backend.arrays import Array, clip, namespace
from ..backend.scalars import narrowed
from ..kernels.dispatch import Kernel, kernel
from ..kernels.signature import Blocks, Images, Pixels, Scalar
from ..kernels.stencils import Stencil, each_value
from ..operators.observation import Observation
from .base import DataFunction, Dual, Tangent, relax, scalar_and_map
from .least_squares import LeastSquares
from .losses import L2, Loss
from .vectors import linear_combination


@kernel("primal_dual.h")
def loss_residual(
    stencil: Stencil,
    z: Pixels,
    y: Pixels,
    weights: Pixels | None,
    parameter: Pixels | None,
    step: Scalar,
    *,
    loss: type[Loss],
) -> Pixels:
    return loss.prox_residual(z, y, step if weights is None else step * weights, parameter)


@kernel("primal_dual.h", at_site=("q",))
def data_ascent(
    stencil: Stencil,
    q: Pixels,
    predicted: Pixels,
    y: Pixels,
    weights: Pixels | None,
    parameter: Pixels | None,
    weight: Scalar,
    sigma: Scalar,
    step_map: Pixels | None,
    relaxation: Scalar,
    *,
    loss: type[Loss],
) -> Pixels:
    sigma = sigma if step_map is None else sigma * step_map
    data, z = (y, weights, parameter), q / sigma + predicted
    residual = loss_residual.definition(stencil, z, *data, weight / sigma, loss=loss)
    return relax(q, sigma * residual, relaxation)


@kernel("primal_dual.h", at_site=("x",))
def extrapolation(
    stencil: Stencil, x: Pixels, target: Pixels, theta: Scalar, relaxation: Scalar
) -> tuple[Pixels, Pixels]:
    return relax(x, target, relaxation), target + theta * (target - x)


@kernel("primal_dual.h", at_site=("x",))
def primal_descent(
    stencil: Stencil,
    x: Pixels,
    v: Blocks,
    force: Images | None,
    y: Images | None,
    weights: Images | None,
    parameter: Images | None,
    low: Scalar,
    high: Scalar,
    tau: Scalar,
    step_map: Images | None,
    theta: Scalar,
    relaxation: Scalar,
    *,
    loss: type[Loss],
) -> tuple[Pixels, Pixels]:
    """Take the prox of τ · loss and the bounds at x − τ (Lᵀv + force), and extrapolate."""
    pushes, image = stencil.adjoint(v), stencil.image(x)
    own = tau if step_map is None else tau * step_map
    point = image - own * (
        stencil.image(pushes) if force is None else stencil.image(pushes) + force
    )
    if y is not None:
        point = point - loss_residual.definition(
            stencil, point, y, weights, parameter, own, loss=loss
        )
    target = clip(point, low, high)
    if stencil.has_auxiliary:
        target = stencil.with_image(x - tau * pushes, target)
    return extrapolation.definition(stencil, x, target, theta, relaxation)


@dataclass(frozen=True, eq=False)
class Fit(DataFunction):
    """weight · Σ weights · loss(z, y). Its weights are zero wherever its operator loses data."""

    loss: type[Loss]
    y: Array
    #: At most one.
    weights: Array = None
    parameter: Array = None
    weight: float = 1.0
    #: That of the loss, on these data.
    usual_curvature: float = 1.0

    takes_a_step_map = True

    @property
    def level(self) -> float:
        return self.weight

    @property
    def curvature(self) -> float:
        return self.weight * self.usual_curvature

    @property
    def follows_residual(self) -> bool:  # type: ignore[override]
        return self.loss.is_smooth

    @property
    def degree(self) -> int:  # type: ignore[override]
        return self.loss.degree

    def times(self, factor: float) -> Self:
        return replace(self, weight=factor * self.weight)

    def curvature_on(self, mean: float, misfit: float) -> float:
        return self.loss.curvature(mean, misfit, math.inf)

    def by_image(self, operator: Observation, factors: Array) -> Self:
        weights = namespace(self.y).ones_like(self.y) if self.weights is None else self.weights
        return replace(self, weights=factors * weights)

    def with_data(self, y: Array) -> Self:
        return replace(self, y=y)

    def losses(self, z: Array) -> Array | None:
        """Return each datum's, without `weight`. The loss is infinite at some lost ones."""
        values = self.loss.value(z, self.y, self.parameter)
        if values is None or self.weights is None:
            return values
        return self.weights * namespace(z).where(self.weights > 0, values, 0.0)

    def least_squares(self, operator: Observation) -> LeastSquares | None:
        if not self.loss._is_quadratic:
            return None
        if self.weights is operator.keep:
            return LeastSquares(operator, self.y)
        return LeastSquares(replace(operator, keep=self.weights), self.y, True)

    @property
    def has_a_kernel(self) -> bool:
        return self.loss.__module__ == L2.__module__

    def _run(self, step: Kernel[..., Any]) -> Callable[..., Any]:
        return step if self.has_a_kernel else step.as_defined

    @cached_property
    def _data(self) -> tuple[Array, Array, Array]:
        return self.y, self.weights, self.parameter

    def descent(self) -> tuple[Callable[..., Any], tuple[Array, ...], type[Loss]]:
        """Return what runs `primal_descent`, its data and its loss. The weight must be one."""
        return self._run(primal_descent), self._data, self.loss

    def prox_residual(self, z: Array, step: Any) -> Array:
        step = step if self.weight == 1 else step * self.weight
        return self._run(loss_residual)(each_value(z), z, *self._data, step, loss=self.loss)

    def prox_after(self, operator: Observation, x: Array, step: Any) -> Array:
        if self.loss._is_quadratic and self.weights is None and operator.is_identity:
            step = step * self.weight
            return LeastSquares(operator, self.y).gradient_step(x, step / (1 + step))
        residual = self.prox_residual(operator.unmasked(x), step)
        return linear_combination(x, -1.0, operator.adjoint(residual))

    def start(self, operator: Observation, x: Array) -> Dual:
        return Dual(namespace(x).zeros_like(self.y))

    def dual_step(
        self, operator: Observation, dual: Dual, x: Array, sigma: Any, relaxation: float
    ) -> Dual:
        operands = dual.v, operator.unmasked(x), *self._data, self.weight, *scalar_and_map(sigma)
        step = self._run(data_ascent)
        return Dual(step(each_value(self.y), *operands, relaxation, loss=self.loss))

    def dual_step_along(
        self, operator: Observation, dual: Dual, x: Array, tangents: Sequence[Tangent], *steps: Any
    ) -> tuple[Dual, list[Dual]]:
        value = self.dual_step(operator, dual, x, *steps)
        if self.loss._is_quadratic:  # the step is linear in the data and the iterates together
            return value, [t.function.dual_step(operator, t.dual, t.x, *steps) for t in tangents]
        sigma, relaxation = narrowed(steps[0], x), steps[1]
        step = self.weight / sigma * (1.0 if self.weights is None else self.weights)
        z = dual.v / sigma + operator.unmasked(x)
        in_z, in_y = self.loss.slopes(z, self.y, step, self.parameter)

        def derivative(probed: Fit, dq: Dual, dx: Array) -> Dual:
            target = in_z * (dq.v + sigma * operator.unmasked(dx)) + sigma * in_y * probed.y
            return Dual(relax(dq.v, target, relaxation))

        return value, [derivative(*tangent) for tangent in tangents]
