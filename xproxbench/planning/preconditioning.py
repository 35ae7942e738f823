"""Split a problem for ADMM, whose linear step the Fourier or the cosine transform makes diagonal.

A blur that neither transform suits is a periodic one on a padded grid, whose data are masked.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..backend.arrays import Array, Shape, copied, zeros
from ..functions.base import UNBOUNDED, Term
from ..functions.box import Box
from ..functions.margins import Margins
from ..kernels.fft import has_small_factors
from ..kernels.stencils import Stencil
from ..operators.convolution import transfer_of
from ..operators.cosine import symmetric_response
from ..operators.observation import Observation
from ..operators.padding import Cropping, PaddedConvolution, Padding
from ..operators.transform import Transform, extended_axes, transform
from ..solvers.chambolle_pock import HalfSteps, Scales
from ..solvers.splitting import Duals
from .primal_dual import Split, rounded_step, split
from .problem import Problem, Warm
from .spectral import Metric, PreconditionedDescent
from .stack import Stack

# What multiplies the balance if the blur passes no frequency or all, with this share of the
# regularizer's stiffness as the bar. Fitted on Gaussian, box and motion blurs.
_IF_UNSEEN, _IF_SEEN, _SEEN_ABOVE = 1.3, 0.35, 0.01
_FREQUENCIES = 256
_SHORTEST_STEP = 1e-12
#: The points of a padded grid from which its duals are updated in place.
FEWEST_IN_PLACE = 2**19


@dataclass(frozen=True, eq=False)
class Preconditioned(Split):
    """Its primal term is a squared error that the transform makes diagonal, if there is one."""

    transform: Transform
    padding: Padding | None = None

    @cached_property
    def stack(self) -> Stack:
        problem, padding, like = self.problem, self.padding, self.problem.guess
        terms = [term for term in problem.terms if term is not self.primal]
        terms = [_on_the_grid(term, padding, like) for term in terms] if padding else terms
        if padding and padding.boundary != "valid":
            terms.append(Term(Margins.of(padding, problem.bounds, like), Observation()))
        elif problem.bounds != UNBOUNDED:
            terms.append(Term(Box(problem.bounds), Observation()))
        return Stack(terms, Stencil(padding.grid)) if padding else problem.stack(terms)

    def _power(self, operator: Any) -> Array:
        """Return a bound on LᵀL, as a response."""
        transform = self.transform
        if operator.stencil:
            return transform.arranged(operator.power(transform))
        blur = operator.blur
        if not (blur and (self.padding or _is_diagonal(blur, self.problem))):
            return transform.arranged(np.array(operator.norm**2))
        if transform.is_cosine:
            return transform.arranged(
                np.asarray(symmetric_response(blur.psf, transform.shape)) ** 2
            )
        like, centre = self.problem.guess, (0,) * blur.psf.ndim
        return transform.power(transfer_of(blur.psf, centre, transform, like))

    @cached_property
    def half_steps(self) -> HalfSteps:
        stack, primal, padding = self.stack, self.primal, self.padding
        powers = [self._power(term.operator) for term in stack.terms]
        shape = () if self._in_place else powers[0].shape
        own = self._power(primal.operator) if primal else zeros(shape, powers[0])
        squares = primal.least_squares if primal else None
        metric = Metric(stack, self.transform, powers, own)
        image = Cropping(padding).view if padding else stack.stencil.image
        dual_step = stack.dual_step_in_place if self._in_place else stack.dual_step
        primal_step = PreconditionedDescent(metric, squares)
        return HalfSteps(dual_step, primal_step, image, stack.for_steps, metric, self._in_place)

    @property
    def _in_place(self) -> bool:
        """On a padded grid the duals are most of the memory. Only an L1 loss needs their mean."""
        data: Any = self.problem.data
        is_large = self.padding and math.prod(self.padding.grid) >= FEWEST_IN_PLACE
        return bool(is_large and data.function.follows_residual)

    def like(self, problem: Problem) -> Split:
        return preconditioned(problem) or split(problem)

    def first_iterate(self, image: Array = None) -> tuple[Array, Duals, Warm | None]:
        if self.padding:
            image = self.padding.extended(self.problem.first_image if image is None else image)
        x, duals, warm = super().first_iterate(image)
        if warm and self._in_place:  # they are the caller's
            duals = [dual._replace(v=copied(dual.v)) for dual in duals]
        return x, duals, warm

    @cached_property
    def scales(self) -> Scales:
        count = len(self.stack.terms)
        return super().scales._replace(shares=[1 / count] * count, shortest=_SHORTEST_STEP)

    @cached_property
    def balance(self) -> float:
        """The more of the image that the data determine, the more it is like denoising."""
        plain, blur, data = Split(self.problem, None), _blur(self.problem), self.problem.data
        is_whole = data and blur and not self.padding and data.operator.keep is None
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


def _on_the_grid(term: Term, padding: Padding, like: Array) -> Term:
    if term.operator.stencil:
        return replace(
            term, operator=replace(term.operator, basis=Cropping(padding, term.operator.basis))
        )
    blur = PaddedConvolution(term.operator.blur.psf, padding.on_the_grid(), like)
    blur.share_with(term.operator.blur)
    return replace(term, operator=replace(term.operator, blur=blur))


def _blur(problem: Problem) -> Any:
    return problem.data.operator.blur if problem.data else None


def _is_diagonal(blur: Any, problem: Problem) -> bool:
    """Say whether the transform that suits the data's blur makes this one diagonal."""
    return blur is _blur(problem) and blur.transform is not None


def _coupled_axes(problem: Problem) -> Shape:
    """Return those along which a regularizer takes differences, or the data are blurred."""
    ndim, blur, operators = problem.guess.ndim, _blur(problem), [t.operator for t in problem.terms]
    count = max((one.stencil.axes for one in operators if one.stencil and one.order), default=0)
    blurred = extended_axes(blur.psf) if blur else ()
    return tuple(sorted({*range(ndim - count, ndim), *blurred}))


def _padding(problem: Problem, axes: Shape) -> Padding | None:
    """Return that of a blur whose own grid has no diagonal transform, or only a slow one."""
    blur, shape = _blur(problem), tuple(problem.guess.shape)
    is_slow = len(axes) > 1 and not all(has_small_factors(shape[axis]) for axis in axes)
    can_crop = all(term.operator.stencil for term in problem.others) and not problem.has_auxiliary
    if blur and can_crop and not problem.batch and (is_slow or not _is_diagonal(blur, problem)):
        return Padding.of(blur.psf, blur.boundary, shape, axes)
    return None


def preconditioned(problem: Problem) -> Preconditioned | None:
    """Return None if no transform would do better than a scalar step."""
    data, blur, like = problem.data, _blur(problem), problem.guess
    if not (axes := _coupled_axes(problem)) or not problem.others:
        return None
    if padding := _padding(problem, axes):
        return Preconditioned(problem, None, transform(padding.grid, axes, False, like), padding)
    squares: Any = data.least_squares if data else None
    is_exact = squares and squares.operator.keep is None
    is_exact = is_exact and (_is_diagonal(blur, problem) if blur else squares.operator.is_identity)
    is_cosine = not (blur and blur.transform == "fourier")
    fitting = transform(tuple(like.shape), axes, is_cosine, like)
    return Preconditioned(problem, data if is_exact else None, fitting)
