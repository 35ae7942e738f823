"""Douglas-Rachford's two linear solves: by a fast transform, or else by conjugate gradients."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ..backend.arrays import Array
from ..kernels.stencils import Differences
from ..operators.cosine import CosineFilter, frequencies
from ..operators.gradient import stencil_forward
from ..regularizers.base import Analysis
from .conjugate_gradients import ConjugateGradients, combined
from .forward_backward import adjoint_step
from .least_squares import LeastSquares


def data_prox(data: LeastSquares, tau: float, like: Array) -> Callable[[Array, Array], Array]:
    """Return the prox of τ times the data term. It takes the point, and a guess at the result."""
    operator = data.operator
    if operator.inner is None:
        return lambda point, _: combined(point, -tau / (1 + tau), operator.misfit(point, data.y))
    invert: Callable[[Array], Array]
    if operator.convolution and operator.keep is None:
        response = 1 / (1 + tau * operator.convolution.power)
        invert = partial(operator.convolution.filter, response=response)
    elif operator.cosine_gains is not None:
        invert = CosineFilter(1 / (1 + tau * operator.cosine_gains**2), like)
    else:
        solve = ConjugateGradients(
            operator.misfit, lambda x, v: combined(x, tau, operator.adjoint(v)), tau, operator.norm
        )
        return lambda point, guess: combined(
            guess, 1.0, solve(combined(point, -1.0, guess, -tau, data.gradient(guess)))
        )
    return lambda point, _: invert(combined(point, tau, data.back_projection))


class GraphProjection:
    """The projection on {(u, ξ): ξ = L u}."""

    def __init__(self, analysis: Analysis, like: Array) -> None:
        self._stencil = stencil = analysis.stencil
        self._invert: Callable[[Array], Array]
        if isinstance(stencil, Differences):
            shape = stencil.pixel_shape
            axes = range(len(stencil.lanes), len(shape))
            laplacian = np.asarray(sum(2 - 2 * np.cos(frequencies(shape, axis)) for axis in axes))
            self._invert = CosineFilter(1 / (1 + laplacian), like)
        else:
            self._invert = ConjugateGradients(
                partial(stencil_forward, stencil),
                lambda x, v: adjoint_step(stencil, x, v, None, -1.0, 0.0),
                1.0,
                analysis.norm,
            )

    def move(self, u: Array, image: Array, v: Array, step: float) -> Array:
        """Return the move from u to the projection of (u with `image`, L u − step · v)."""
        stencil = self._stencil
        apart = stencil.lifted(combined(image, -1.0, stencil.image(u)))
        return self._invert(adjoint_step(stencil, apart, v, None, step, 0.0))
