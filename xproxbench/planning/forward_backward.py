"""The primal half-steps of M+LFBF, for a sum of squares within bounds."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ..backend.arrays import Array, clip
from ..functions.base import Bounds
from ..functions.least_squares import LeastSquares
from ..functions.vectors import linear_combination
from ..kernels.dispatch import kernel
from ..kernels.signature import Blocks, Pixels, Scalar
from ..kernels.stencils import Stencil
from ..solvers.splitting import Duals
from .stack import DualTerms, adjoint_step


@kernel("forward_backward.h")
def fbf_prediction(
    stencil: Stencil,
    x: Pixels,
    v: Blocks,
    force: Pixels | None,
    gamma: Scalar,
    factor: Scalar,
    low: Scalar,
    high: Scalar,
) -> tuple[Pixels, Pixels]:
    trial = clip(adjoint_step.definition(stencil, x, v, force, gamma, factor), low, high)
    return trial, trial - x


@dataclass(frozen=True, eq=False)
class ForwardSteps:
    stack: DualTerms
    #: Each with its weight.
    squares: Sequence[tuple[float, LeastSquares]]
    bounds: Bounds

    def _direction(
        self, duals: Duals, gradient: Callable[[LeastSquares, Array], Array], x: Array
    ) -> tuple[Array, Array, float]:
        """Return blocks, a force and its factor, which add up to Σ Lᵀv and the gradient."""
        (v, force), factor = self.stack.adjoint(duals), 1.0
        for weight, squares in self.squares:
            if force is None:
                force, factor = gradient(squares, x), weight
            else:
                force = linear_combination(force, weight / factor, gradient(squares, x))
        return v, force, factor

    def predict(self, x: Array, duals: Duals, gamma: float) -> tuple[Array, Array]:
        """Step against Σ Lᵀv and the gradient, within bounds. Return the point and the move."""
        v, force, factor = self._direction(duals, LeastSquares.gradient, x)
        return fbf_prediction(self.stack.stencil, x, v, force, gamma, factor, *self.bounds)

    def correct(self, trial: Array, move: Array, dual_moves: Duals, gamma: float) -> Array:
        """Correct the prediction by how much its step's direction changed along the way."""
        v, force, factor = self._direction(dual_moves, LeastSquares.gradient_change, move)
        return adjoint_step(self.stack.stencil, trial, v, force, gamma, factor)
