"""The linear solves of Douglas-Rachford and its kin, by a transform or by conjugate gradients."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ..backend.arrays import Array, namespace, zeros
from ..functions.base import UNBOUNDED
from ..functions.terms import Fidelity
from ..functions.vectors import linear_combination
from ..kernels.dispatch import kernel
from ..kernels.signature import Blocks, Images, Pixels, Scalar
from ..kernels.stencils import Differences, Stencil
from ..operators.cosine import CosineFilter, frequencies
from ..operators.gradient import stencil_adjoint, stencil_forward
from ..solvers.conjugate_gradients import ConjugateGradients, Gram
from ..solvers.splitting import Duals
from .primal_steps import exact_prox, has_exact_prox
from .stack import DualTerms, adjoint_step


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
    return stencil.with_image(-step * pushes, image) if stencil.has_auxiliary else image


@kernel("douglas_rachford.h")
def relaxed_move(
    stencil: Stencil, u: Pixels, move: Pixels, x: Images, mu: Images, relaxation: Scalar
) -> tuple[Pixels, Images]:
    """Return the next u and μ."""
    projected = stencil.image(u) + stencil.image(move)
    return u + relaxation * move, mu + relaxation * (projected - x)


def data_prox(term: Fidelity, tau: float, like: Array) -> Callable[[Array, Array], Array] | None:
    """Return the prox of τ times a data term, if it has one. It takes a point and a guess."""
    operator = term.operator
    of_pixels, basis = operator.of_pixels or (operator, None)
    if has_exact_prox(plain := replace(term, operator=of_pixels), UNBOUNDED):
        prox = exact_prox(plain)
        if basis:
            return lambda point, _: basis.analysed(prox(basis.synthesised(point), tau))
        return lambda point, _: prox(point, tau)
    if (squares := term.least_squares) is None or squares.is_weighted:
        return None
    if operator.cosine_gains is not None:
        invert = CosineFilter(1 / (1 + tau * operator.cosine_gains**2), like)
        return lambda point, _: invert(linear_combination(point, tau, squares.back_projection))
    solve = ConjugateGradients([Gram.of(operator, tau)])
    return lambda point, guess: linear_combination(
        guess, 1.0, solve(linear_combination(point, -1.0, guess, -tau, squares.gradient(guess)))
    )


def _of_the_image(gram: Gram, stencil: Stencil) -> Gram:
    """Return the same matrix for an unknown that may have auxiliary variables."""

    def add_adjoint(u: Array, v: Array) -> Array:
        image = gram.add_adjoint(zeros(stencil.image_shape, v), v)
        return linear_combination(u, 1.0, stencil.lifted(image))

    if not stencil.has_auxiliary:
        return gram
    return Gram(lambda u: gram.forward(stencil.image(u)), add_adjoint, gram.factor, gram.norm)


def _inverse(stencil: Stencil, grams: list[Gram], like: Array) -> Callable[[Array], Array]:
    """Return the inverse of I + Σ factor · LᵀL, where the first L is the stencil."""
    if len(grams) == 1 and type(stencil) is Differences:
        shape = stencil.pixel_shape
        axes = enumerate(range(len(stencil.channels), len(shape)))
        gains = [stencil.scaled(2 * np.sin(frequencies(shape, axis) / 2), k) for k, axis in axes]
        return CosineFilter(1 / (1 + np.asarray(sum(gain**2 for gain in gains))), like)
    if len(grams) == 1 and stencil.depth:  # LᵀL is diagonal
        ones = namespace(like).ones_like(like)
        diagonal = 1 / (1 + stencil_adjoint(stencil, stencil_forward(stencil, ones)))
        return lambda x: diagonal * x
    return ConjugateGradients(grams)


class Graph:
    """The set {(u, ξ): ξ = L u}, for a regularizer's L and perhaps a data term's A beside it."""

    def __init__(self, stack: DualTerms, like: Array) -> None:
        self._stack, self._stencil = stack, stack.stencil
        self.image, self.lifted = stack.stencil.image, stack.stencil.lifted
        norm, others = stack.terms[0].operator.norm, [term.operator for term in stack.terms[1:]]
        #: The square of what multiplies each operator in the graph.
        self.factors = [1.0, *((norm / operator.norm) ** 2 for operator in others)]
        forward = partial(stencil_forward, stack.stencil)
        grams = [Gram(forward, lambda x, v: self.plus_adjoint(x, 1.0, v), 1.0, norm)]
        for operator, factor in zip(others, self.factors[1:], strict=True):
            grams.append(_of_the_image(Gram.of(operator, factor), stack.stencil))
        #: The inverse of I + LᵀL.
        self.invert = _inverse(stack.stencil, grams, like)

    def plus_forward(self, v: Array, factor: float, x: Array) -> Array:
        """Return v + factor · L x."""
        return linear_combination(v, factor, stencil_forward(self._stencil, x))

    def plus_adjoint(self, x: Array, factor: float, v: Array) -> Array:
        """Return x + factor · Lᵀv."""
        return adjoint_step(self._stencil, x, v, None, -factor, 0.0)

    def move_to_projection(self, u: Array, x: Array, mu: Array, duals: Duals, step: float) -> Array:
        """Return the move from u to the projection of (2 x − μ, L u − step · v).

        The first of that pair has the auxiliary variables of u.
        """
        pushes = self._stack.adjoint(duals)
        return self.invert(reflection_residual(self._stencil, u, x, mu, *pushes, step))

    def moved(
        self, u: Array, move: Array, x: Array, mu: Array, alpha: float
    ) -> tuple[Array, Array]:
        """Return u + α move, and μ + α (u + move − x)."""
        return relaxed_move(self._stencil, u, move, x, mu, alpha)
