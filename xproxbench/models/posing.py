"""Check a model's data, and state them as the terms of a problem."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..backend import checks
from ..backend.arrays import Array, clip, copied, namespace, peak, safe_unit, to_host
from ..backend.boundary import check_order
from ..backend.containers import dims_of
from ..backend.gradients import as_float, detached, is_tracked
from ..backend.scalars import read_each
from ..functions.base import HIGHEST_LEVEL, UNBOUNDED
from ..functions.bound_loss import BoundLoss
from ..functions.fit import Fit
from ..functions.least_squares import LeastSquares
from ..functions.losses import L2
from ..functions.terms import Fidelity, Prior, Term
from ..kernels.stencils import Differences
from ..operators.layout import Batch, Layout
from ..operators.measurement import layout_for, measurement
from ..operators.observation import Observation, observation
from ..operators.probing import conformed
from ..planning.compaction import take
from ..planning.problem import Problem
from ..regularizers import TV
from ..regularizers.base import Regularizer, checked_regularizer, terms_of
from .bounds import are_given, checked_bounds, maps_of
from .centring import best_constant, check_has_no_fill_value, surveyed, without_outliers
from .frame import Frame
from .results import Result

DEFAULT_LOSS, DEFAULT_REGULARIZER = L2(), TV()


@dataclass(frozen=True, eq=False)
class Inputs:
    """The arguments that models share. Only `y` has been checked."""

    y: Array
    operator: Any = None
    regularizer: Regularizer = DEFAULT_REGULARIZER
    channel_axis: Any = None
    bounds: Any = None
    loss: Any = DEFAULT_LOSS
    x0: Any = None
    batch: Batch | None = None

    @property
    def layout(self) -> Layout:
        return layout_for(
            self.y, self.operator, self.channel_axis, self.batch, are_given(self.bounds)
        )


@dataclass(frozen=True, eq=False)
class Posed:
    frame: Frame
    #: With the data term alone.
    problem: Problem
    #: The regularizer's terms, each less a power of the unit.
    prior: Sequence[Prior]
    #: The squared error of the same data, whatever the loss.
    fit: LeastSquares
    loss: BoundLoss
    #: The data before centring, if the operator is the identity.
    noisy: Array | None
    #: It poses some of a batch's images in the same way.
    some: Callable[[Sequence[int]], "Posed"] | None
    #: Whether the regularizer is known not to be zero at the data.
    is_rough: bool = False

    @property
    def data(self) -> Fidelity:
        return self.problem.fidelity

    @property
    def ignores_constants(self) -> bool:
        return _ignore_constants(self.prior)

    def stated(self, *terms: Term) -> Problem:
        """Return the problem with these terms, and any bounds that are maps."""
        terms = (*terms, *self.frame.box())
        given = [value for t in terms for value in (t.function.level, t.function.residual_bound)]
        if any(map(is_tracked, [self.problem.guess, *given])):
            # A solve that starts at its end would stop before its derivative has converged.
            return replace(self.problem, terms=terms, start=None, warm=None)
        return replace(self.problem, terms=terms)

    def weighted(self, weight: Any, degree: int) -> list[Prior]:
        """Return weight · R, over this power of the unit."""
        scaled = self.frame.scaled
        return [term.times(scaled(weight, term.function.degree - degree)) for term in self.prior]

    def penalised(self, weight: Any) -> Problem:
        problem = self.stated(self.data, *self.weighted(weight, self.data.function.degree))
        some = self.some
        return (
            replace(problem, some=lambda chosen: some(chosen).penalised(weight))
            if some
            else problem
        )

    def data_within(self, level: Any) -> Array | None:
        """Return the image that fits the data best, if it is known and no term is over `level`."""
        if self.noisy is None or (self.is_rough and not level):
            return None
        fitted = clip(self.noisy, *(bound / self.frame.unit for bound in self.frame.bounds))
        for term in replace(self.frame, offset=0.0).box():
            fitted = term.function.prox(fitted, 1.0)
        if level < math.inf:
            values = read_each(*(t.value(t.operator.stencil.lifted(fitted)) for t in self.prior))
            if max(map(max, values)) > level:
                return None
        return self.frame.finished(copied(fitted))


def _ignore_constants(terms: Sequence[Prior]) -> bool:
    return all(term.operator.ignores_constants for term in terms)


def _sees_any_step(term: Prior) -> bool:
    stencil = term.operator.stencil
    is_of_one_plane = type(stencil) is Differences and not (stencil.channels or stencil.batch)
    return is_of_one_plane and term.operator.sees_all_else


def _check_sees_each_image(keep: Array, layout: Layout) -> None:
    if keep is not None:
        counts = (
            layout.pixels(keep.shape).total(keep) if layout.is_batch else namespace(keep).max(keep)
        )
        if not as_float(namespace(keep).min(counts)):
            which = " for an image of the batch" * bool(layout.batch)
            raise ValueError(f"keep is false everywhere{which}, so y says nothing about the image")


def pose(
    inputs: Inputs,
    *,
    centred: bool = True,
    image: Array = None,
    each_image: np.ndarray | None = None,
    unit: float | None = None,
) -> Posed:
    """If the problem is not `centred`, it starts from zero and has no offset.

    `image` shows the image's shape, and `each_image` has a factor of R for each in a batch.
    """
    measured = measurement(inputs.operator, inputs.y, inputs.layout, image)
    regularizer, loss = checked_regularizer(inputs.regularizer), BoundLoss.of(inputs.loss, measured)
    y, keep, layout = loss.y, loss.keep, measured.layout
    low, high = bounds = checked_bounds(inputs.bounds, y, loss.is_of_counts, layout.is_complex)
    _check_sees_each_image(keep, layout)
    batch = layout.pixels(y.shape) if layout.is_batch else None
    largest, mean, varies = surveyed(y)
    if centred and not (loss.is_robust or batch):
        check_has_no_fill_value(y, largest)
    usual = without_outliers(y, keep, batch) if loss.is_robust else y
    # Bounds that exclude zero set the solution's scale as much as the data do.
    unit = unit or safe_unit(max(largest if usual is y else peak(usual), low, -high))
    if unit != 1:
        reach = min(HIGHEST_LEVEL * unit, largest)
        y, usual = (y / unit,) * 2 if usual is y else (clip(y, -reach, reach) / unit, usual / unit)
    observed = observation(measured.factors, y, keep)
    if not observed.norm:
        raise ValueError("operator is zero, so y says nothing about the image")
    like = y if observed.inner is None else observed.adjoint(y)
    prior = terms_of(regularizer, like, layout, unit, each_image)
    noisy, offset, seen = loss.signal(unit, y), 0.0, 0.0
    signal = noisy if usual is y else loss.signal(unit, usual)
    if centred and _ignore_constants(prior) and not layout.is_complex:
        offset, seen = best_constant(observed, signal, batch, mean if signal is loss.y else None)
        signal = signal + -seen  # on a GPU, the kernel that adds it back
    guess = (
        LeastSquares(observed, signal).first_guess() if centred else namespace(y).zeros_like(like)
    )
    del like
    if loss.is_of_counts or (batch and bounds != UNBOUNDED):  # these cannot be shifted
        guess, offset, fitted = guess + offset, 0.0, noisy
    else:
        y = fitted = signal if usual is y else y + -seen
        usual = signal
    frame = Frame(layout, bounds, offset, unit, maps_of(inputs.bounds, guess, layout))
    data = Fidelity(loss.function(y, usual, unit), observed, repr(inputs.loss))
    start, warm = _first_image(inputs.x0, guess, frame)
    problem = Problem(
        [data],
        guess,
        frame.inner_bounds(y),
        start,
        warm,
        _offsets(offset, batch),
        batch,
        each_image,
    )
    varies = varies and noisy is loss.y
    noisy = noisy if observed.is_identity else None
    loss = replace(loss, y=y, measured=replace(measured, y=y))  # a masked copy may be freed
    is_rough = varies and bounds == UNBOUNDED and not frame.maps and any(map(_sees_any_step, prior))
    some = partial(_some_of, inputs, each_image, unit) if batch else None
    return Posed(frame, problem, prior, LeastSquares(observed, fitted), loss, noisy, some, is_rough)


def _some_of(inputs: Inputs, each_image: Any, unit: float, chosen: Sequence[int]) -> Posed:
    assert inputs.batch is not None
    y, batch = take(inputs.y, chosen, inputs.batch.axis), replace(inputs.batch, chosen=chosen)
    factors = None if each_image is None else each_image[list(chosen)]
    return pose(replace(inputs, y=y, batch=batch, x0=None), each_image=factors, unit=unit)


def _offsets(offset: Any, batch: Any) -> list[float]:
    if not getattr(offset, "ndim", 0):
        return [as_float(offset)] * (batch.site_shape[0] if batch else 1)
    return list(map(float, to_host(offset).flat))


def _first_image(x0: Any, guess: Array, frame: Frame) -> tuple[Array, Any]:
    if x0 is None:
        return None, None
    like = frame.layout.outward(guess)
    check_order(dims_of(x0), "x0")
    x = conformed(detached(x0.x if isinstance(x0, Result) else x0), "x0", like, "y")
    if x.shape != like.shape:
        raise ValueError(f"x0 has shape {tuple(x.shape)}, but the image has {tuple(like.shape)}")
    checks.finite_peak(x, "x0")
    endings = x0._endings if isinstance(x0, Result) else ()
    ending = endings[0] if len(endings) == 1 else None
    return frame.inward(x), ending.warm if ending and ending.unit == frame.unit else None


def piece(
    y: Array, regularizer: Regularizer, weight: float, frame: Frame, whole: Array = None
) -> Problem:
    """Return the denoising of a piece of an image, in the frame of the whole.

    With `whole`, the regularizer is that for an array of its shape.
    """
    y = frame.inward(y)
    prior = terms_of(regularizer, y if whole is None else whole, frame.layout, frame.unit)
    terms = [term.times(frame.scaled(weight, term.function.degree - 2)) for term in prior]
    return Problem([Fidelity(Fit(L2, y), Observation()), *terms], y, frame.inner_bounds(y))
