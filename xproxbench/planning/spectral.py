"""The primal half-step in a metric that a transform makes diagonal.

With M = AᵀA + Σ σᵢ LᵢᵀLᵢ in place of I/τ, Chambolle-Pock is ADMM. It converges as well where a
bound on some LᵢᵀLᵢ stands in for it, as for a mask or a graph.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ..backend.arrays import Array, total
from ..backend.literals import literal
from ..backend.scalars import narrowed
from ..functions.base import UNBOUNDED
from ..functions.fit import primal_descent
from ..functions.least_squares import LeastSquares
from ..functions.losses import L2
from ..functions.vectors import linear_combination, square
from ..kernels.stencils import each_value
from ..operators.gradient import stencil_adjoint
from ..operators.transform import Transform
from ..solvers.splitting import Duals
from .stack import DualTerms, adjoint_step

_WHOLE_STEP = literal(1.0)
# With these, `adjoint_step` adds Lᵀv.
_ADD = None, -1.0, 0.0
# Rounding parts the gradient from the image, so it is worked out afresh this often.
_UPDATES_OF_A_GRADIENT = 256


@dataclass(frozen=True, eq=False)
class Metric:
    stack: DualTerms
    transform: Transform
    #: As responses: a bound on each LᵢᵀLᵢ, and the AᵀA of f.
    powers: Sequence[Array]
    curvature: Array

    def __call__(self, sigmas: Sequence[Any]) -> tuple[Array, Any]:
        """Return the response of M for the image, and the step of any auxiliary variables."""
        response, first = self.curvature, self.stack.terms[0].operator
        for sigma, power in zip(sigmas, self.powers, strict=True):
            response = linear_combination(response, sigma, power)
        if not self.stack.stencil.has_auxiliary:
            return response, None
        return response, 1 / (narrowed(sigmas[0], response) * first.norm**2)

    def squares(self, x: Array) -> list[Array]:
        """Return the bound on each ‖Lᵢ x‖²."""
        image, squares = self.stack.stencil.image(x), []
        for operator, power in zip(
            (t.operator for t in self.stack.terms), self.powers, strict=True
        ):
            if operator.stencil and operator.stencil.has_auxiliary:
                squares.append(operator.norm**2 * square(x))
            elif not (operator.order if operator.stencil else operator.blur):
                squares.append(operator.norm**2 * square(image))
            elif operator.stencil and not operator.basis:  # it saves a transform
                squares.append(square(operator.forward(image)))
            else:
                squares.append(total(image * self.transform.filter(image, power)))
        return squares


class PreconditionedDescent:
    """f is nothing, or ½‖A x − y‖² for an A that the transform makes diagonal."""

    def __init__(self, metric: Metric, squares: LeastSquares | None) -> None:
        self._stack, self._transform = metric.stack, metric.transform
        self._squares, self._curvature = squares, metric.curvature
        #: The spectrum of f's gradient at `_at`. To update it saves a transform.
        self._gradient = self._at = None
        self._updates = 0

    def _step(self, x: Array, force: Array, metric: Array, relaxation: float) -> Array:
        squares, transform = self._squares, self._transform
        if squares and (x is not self._at or self._updates == _UPDATES_OF_A_GRADIENT):
            gradient = squares.gradient(self._stack.stencil.image(x))
            self._gradient, self._updates = transform.spectrum(gradient), 0
        step, self._gradient = transform.newton_step(
            force, self._gradient, metric, self._curvature, relaxation
        )
        self._updates += 1
        return step

    def __call__(
        self, x: Array, duals: Duals, metric: tuple[Array, Any], theta: Any, rho: float
    ) -> tuple[Array, Array]:
        stencil, (v, force) = self._stack.stencil, self._stack.adjoint(duals)
        if stencil.has_auxiliary:
            pushes = stencil_adjoint(stencil, v)
            push = stencil.image(pushes)
            push = push if force is None else linear_combination(push, 1.0, force)
            step = stencil.with_image(metric[1] * pushes, self._step(x, push, metric[0], rho))
        else:  # each array's memory serves for the next but one
            is_all = force is None
            step = stencil_adjoint(stencil, v) if is_all else adjoint_step(stencil, force, v, *_ADD)
            del v, force
            step = self._step(x, step, metric[0], rho)
        rest = None, None, None, None, *UNBOUNDED, _WHOLE_STEP, None, theta, rho
        self._at, ahead = primal_descent(each_value(x), x, step, *rest, loss=L2)
        return self._at, ahead
