"""Douglas-Rachford's affine steps. Its solves go by a transform, or by conjugate gradients."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ..backend.arrays import Array, namespace, zeros
from ..kernels.dispatch import kernel
from ..kernels.overlaps import Overlaps
from ..kernels.signature import Blocks, Images, Pixels, Scalar
from ..kernels.stencils import Differences, Stencil
from ..operators.cosine import CosineFilter, frequencies
from ..operators.gradient import stencil_adjoint, stencil_forward
from ..operators.observation import Observation
from ..regularizers.base import Analysis
from .conjugate_gradients import ConjugateGradients, Gram
from .least_squares import LeastSquares
from .penalty import pushed
from .vectors import combined


@kernel("douglas_rachford.h")
def reflection_residual(
    stencil: Stencil,
    u: Pixels,
    x: Images,
    mu: Images,
    v: Blocks,
    force: Images | None,
    step: Scalar,
) -> Pixels:
    pushes, apart = stencil.adjoint(v), (x - mu) + (x - stencil.image(u))
    push = stencil.image(pushes) if force is None else stencil.image(pushes) + force
    image = apart - step * push
    return stencil.with_image(-step * pushes, image) if stencil.has_field else image


@kernel("douglas_rachford.h")
def relaxed_move(
    stencil: Stencil, u: Pixels, move: Pixels, x: Images, mu: Images, relaxation: Scalar
) -> tuple[Pixels, Images]:
    """Return the next u and μ."""
    projected = stencil.image(u) + stencil.image(move)
    return u + relaxation * move, mu + relaxation * (projected - x)


def data_prox(data: LeastSquares, tau: float, like: Array) -> Callable[[Array, Array], Array]:
    """Return the prox of τ times the data term. It takes the point, and a guess at the result."""
    operator = data.operator
    invert: Callable[[Array], Array]
    if operator.convolution and operator.keep is None:
        response = 1 / (1 + tau * operator.convolution.power)
        invert = partial(operator.convolution.filter, response=response)
    elif not data.is_dualised:
        return lambda point, _: data.step_from(point, None, tau)
    elif operator.cosine_gains is not None:
        invert = CosineFilter(1 / (1 + tau * operator.cosine_gains**2), like)
    else:
        solve = ConjugateGradients([Gram.of(operator, tau)])
        return lambda point, guess: combined(
            guess, 1.0, solve(combined(point, -1.0, guess, -tau, data.gradient(guess)))
        )
    return lambda point, _: invert(combined(point, tau, data.back_projection))


def _of_the_image(gram: Gram, stencil: Stencil) -> Gram:
    """Return the same matrix for an unknown that may have a field."""

    def add_adjoint(u: Array, v: Array) -> Array:
        return combined(u, 1.0, stencil.lifted(gram.add_adjoint(zeros(stencil.image_shape, v), v)))

    if not stencil.has_field:
        return gram
    return Gram(lambda u: gram.forward(stencil.image(u)), add_adjoint, gram.factor, gram.norm)


class GraphProjection:
    """The projection on {(u, ξ): ξ = L u}, where L may be stacked with √share · `operator`."""

    def __init__(
        self, analysis: Analysis, like: Array, operator: Observation | None = None, share: float = 0
    ) -> None:
        self._analysis, stencil = analysis, analysis.stencil
        forward = partial(stencil_forward, stencil)
        gram = Gram(forward, lambda x, v: pushed(analysis, x, v, -1.0), 1.0, analysis.norm)
        #: The inverse of I + LᵀL. It may overwrite its argument.
        self.invert: Callable[[Array], Array] = ConjugateGradients([gram])
        if operator and share:
            self.invert = ConjugateGradients(
                [gram, _of_the_image(Gram.of(operator, share), stencil)]
            )
        elif type(stencil) is Differences:
            shape = stencil.pixel_shape
            axes = range(len(stencil.lanes), len(shape))
            gains = [
                stencil.scaled(2 * np.sin(frequencies(shape, axis) / 2), k)
                for k, axis in enumerate(axes)
            ]
            laplacian = np.asarray(sum(gain**2 for gain in gains))
            self.invert = CosineFilter(1 / (1 + laplacian), like)
        elif isinstance(stencil, Overlaps):  # LᵀL is diagonal
            gains = 1 / (1 + stencil_adjoint(stencil, forward(namespace(like).ones_like(like))))
            self.invert = lambda x: gains * x

    def move(self, u: Array, x: Array, mu: Array, v: Array, force: Array, step: float) -> Array:
        """Return the move from u to the projection of (2 x − μ − step · force, L u − step · v).

        The first of that pair has the field of u.
        """
        return self.invert(reflection_residual(self._analysis.stencil, u, x, mu, v, force, step))
