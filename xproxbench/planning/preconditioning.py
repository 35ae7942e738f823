"""Split a problem for ADMM, whose linear step the Fourier or cosine transform makes diagonal."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..backend.arrays import Array, Shape, zeros
from ..functions.base import UNBOUNDED
from ..functions.box import Box
from ..functions.terms import Term
from ..operators.convolution import transfer_of
from ..operators.cosine import symmetric_response
from ..operators.observation import Observation
from ..operators.transform import Transform, extended_axes, transform
from ..solvers.chambolle_pock import Scales
from ..solvers.splitting import PrimalStep
from .primal_dual import Split, rounded_step, split
from .problem import Problem
from .spectral import Metric, PreconditionedDescent
from .stack import DualTerms

# What multiplies the balance if the blur passes no frequency or all, with this share of the
# regularizer's stiffness as the bar. Fitted on Gaussian, box and motion blurs.
_IF_UNSEEN, _IF_SEEN, _SEEN_ABOVE = 1.1, 0.3, 0.01
_FREQUENCIES = 256
_SHORTEST_STEP = 1e-12


@dataclass(frozen=True, eq=False)
class Preconditioned(Split):
    """Its primal term is a squared error that the transform makes diagonal, if there is one."""

    transform: Transform

    @cached_property
    def stack(self) -> DualTerms:
        terms, bounds = [t for t in self.problem.terms if t is not self.primal], self.problem.bounds
        return self.problem.stack(
            terms + [Term(Box(bounds), Observation())] * (bounds != UNBOUNDED)
        )

    def _power(self, operator: Any) -> Array:
        """Return a bound on LᵀL, as a response."""
        transform = self.transform
        if operator.stencil:
            return transform.arranged(operator.power(transform))
        blur = operator.blur
        if not (blur and blur is _blur(self.problem)):  # the transform suits that one
            return transform.arranged(np.array(operator.norm**2))
        if transform.is_cosine:
            return transform.arranged(
                np.asarray(symmetric_response(blur.psf, transform.shape)) ** 2
            )
        like, centre = self.problem.guess, (0,) * blur.psf.ndim
        return transform.power(transfer_of(blur.psf, centre, transform, like))

    @cached_property
    def metric(self) -> Metric:
        powers = [self._power(term.operator) for term in self.stack.terms]
        own = (
            self._power(self.primal.operator) if self.primal else zeros(powers[0].shape, powers[0])
        )
        return Metric(self.stack, self.transform, powers, own)

    def _primal_step(self) -> PrimalStep:
        return PreconditionedDescent(
            self.metric, self.primal.least_squares if self.primal else None
        )

    def like(self, problem: Problem) -> Split:
        return preconditioned(problem) or split(problem)

    @cached_property
    def scales(self) -> Scales:
        count = len(self.stack.terms)
        return super().scales._replace(shares=[1 / count] * count, shortest=_SHORTEST_STEP)

    @cached_property
    def balance(self) -> float:
        """The more of the image that the data determine, the more it is like denoising."""
        plain, blur, data = Split(self.problem, None), _blur(self.problem), self.problem.data
        is_whole = data and blur and data.operator.keep is None
        if not (is_whole and all(term.function.is_a_norm for term in self.problem.others)):
            return plain.balance
        seen = _share_seen(blur.psf, rounded_step(plain.expected_step()))
        return plain.balance * (_IF_UNSEEN + (_IF_SEEN - _IF_UNSEEN) * seen)


def _share_seen(psf: np.ndarray, tau: float) -> float:
    """Return that of the frequencies at which the blur outweighs the regularizer."""
    axes, random = extended_axes(psf), np.random.RandomState(0)
    angles = random.uniform(-np.pi, np.pi, (len(axes), _FREQUENCIES))
    transfer = psf.reshape(*(psf.shape[axis] for axis in axes), 1) / np.abs(psf).sum()
    for own in angles:
        modes = np.exp(1j * np.outer(np.arange(len(transfer)), own))
        transfer = np.einsum("wf,w...f->...f", modes, transfer)
    stiffness, pull = np.mean(np.sin(angles / 2) ** 2, axis=0), tau * abs(transfer) ** 2
    return float(np.mean(pull / (pull + _SEEN_ABOVE * stiffness + 1e-30)))


def _blur(problem: Problem) -> Any:
    """Return the data's blur, if a transform makes it diagonal."""
    blur = problem.data.operator.blur if problem.data else None
    return blur if blur and blur.transform else None


def _coupled_axes(problem: Problem) -> Shape:
    """Return those along which a regularizer takes differences, or the data are blurred."""
    ndim, blur, operators = problem.guess.ndim, _blur(problem), [t.operator for t in problem.terms]
    count = max((one.stencil.axes for one in operators if one.stencil and one.order), default=0)
    blurred = extended_axes(blur.psf) if blur else ()
    return tuple(sorted({*range(ndim - count, ndim), *blurred}))


def preconditioned(problem: Problem) -> Preconditioned | None:
    """Return None if no transform would do better than a scalar step."""
    data, blur, like = problem.data, _blur(problem), problem.guess
    if not (axes := _coupled_axes(problem)) or not problem.others:
        return None
    squares = data.least_squares if data else None
    is_exact = squares and squares.operator.keep is None and (blur or squares.operator.is_identity)
    is_cosine = not (blur and blur.transform == "fourier")
    fitting = transform(tuple(like.shape), axes, is_cosine, like)
    return Preconditioned(problem, data if is_exact else None, fitting)
