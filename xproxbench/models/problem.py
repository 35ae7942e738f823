"""Check a model's data, and bring it into the form that solvers take."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..backend import checks
from ..backend.arrays import Array, clip, copied, namespace, on_host, safe_unit, total
from ..backend.gradients import as_float, float_unless_tracked, is_tracked
from ..backend.scalars import read
from ..operators.base import Operator
from ..operators.layout import channels_back
from ..operators.observation import Observation, observation, split_masks
from ..regularizers.base import Analysis, Regularizer
from ..terms.least_squares import UNBOUNDED, LeastSquares
from ..terms.penalty import Penalty
from ..terms.residual import Residual
from ..terms.synthesis import Synthesised
from ..terms.vectors import moments

# A level this far above the data acts as an infinite one, and its square still fits float32.
_HIGHEST_LEVEL = 1e15


@dataclass(frozen=True, eq=False)
class Problem:
    """A solver's image z has its channels first, and stands for x = unit · (z + offset).

    A constant that the regularizer ignores is taken out: float32 then spends its digits on the
    detail. The unit is a power of two, and is 1 unless squares would leave the dtype's range.
    Where the regularizer has a basis, the solver's unknown is the coefficients of z.
    """

    data: LeastSquares
    #: The same term as a function of z, whatever the unknown.
    fit: LeastSquares
    analysis: Analysis
    start: Array
    offset: float
    unit: float
    channel_axis: int | None
    bounds: tuple[float, float]
    #: The data before centring, if the operator is the identity.
    noisy: Array | None

    def level(self, value: float) -> float:
        """Return a value in the solver's unit."""
        return min(value / self.unit, _HIGHEST_LEVEL)

    def penalty(self, weight: float) -> Penalty:
        return Penalty(self.analysis, self.level(weight / self.analysis.length))

    def image(self, unknown: Array) -> Array:
        """Return a new array with the caller's image for the solver's iterate."""
        return self.finished(self.pixels(unknown) + self.offset)

    def pixels(self, unknown: Array) -> Array:
        """Return z."""
        basis = self.analysis.basis
        return basis._adjoint(unknown) if basis else unknown

    def data_with(self, y: Array) -> LeastSquares:
        """Return the solver's data term for other data, laid out as `fit.y` is."""
        return _on_the_unknown(self.fit.with_data(y), self.analysis.basis)

    def about_zero(self, y: Array) -> "Problem":
        """Return the unbounded problem for other data, in the caller's unit and with no offset."""
        fit = replace(self.fit, y=y, bounds=UNBOUNDED)
        data = _on_the_unknown(fit, self.analysis.basis)
        return Problem(
            data, fit, self.analysis, data.y, 0.0, 1.0, self.channel_axis, UNBOUNDED, None
        )

    def finished(self, x: Array) -> Array:
        x = x if self.unit == 1 else x * self.unit
        return channels_back(clip(x, *self.bounds), self.channel_axis)

    def data_within(self, level: float) -> Array | None:
        """Return the image that fits the data best, if it is known and R is at most `level`."""
        if self.noisy is None:
            return None
        fitted = clip(self.noisy, *(bound / self.unit for bound in self.bounds))
        if level < math.inf and read(self.analysis.value(fitted))[0] > level:
            return None
        return self.finished(copied(fitted))


def pose(
    y: Any,
    operator: Any,
    regularizer: Any,
    channel_axis: Any,
    bounds: Any = None,
    *,
    centred: bool = True,
    epsilon: float | None = None,
) -> Problem:
    """Return the problem. If it is not `centred`, it starts from zero and has no offset.

    With `epsilon`, the data term is a bound on the residual.
    """
    y = checks.real_array(y, "y")
    if not isinstance(regularizer, Regularizer):
        raise ValueError(f"regularizer must be an instance such as TV(), got {regularizer!r}")
    low, high = checked_bounds(bounds, y)
    factors, y, keep, axis = split_masks(operator, y, channel_axis)
    xp = namespace(y)
    if keep is not None and not bool(xp.any(keep > 0)):
        raise ValueError("keep is false everywhere, so y says nothing about the image")
    # Bounds that exclude zero set the solution's scale as much as the data do.
    unit = safe_unit(max(checks.finite_peak(y, "y"), low, -high))
    y = y if unit == 1 else y / unit
    observed = observation(factors, y, keep)
    noisy = y if observed.is_identity else None
    offset, y = _centre(observed, y) if centred and regularizer._ignores_constants else (0.0, y)
    fit = LeastSquares(observed, y, _inner_bounds((low, high), offset, unit, y))
    if epsilon is not None:
        fit = Residual(observed, y, fit.bounds, min(epsilon / unit, _HIGHEST_LEVEL))
    start = fit.first_guess() if centred else xp.zeros_like(observed.adjoint(y))
    analysis = regularizer._analysis(tuple(start.shape), axis is not None)
    data = _on_the_unknown(fit, analysis.basis)
    start = analysis.basis._forward(start) if analysis.basis else start
    return Problem(data, fit, analysis, start, offset, unit, axis, (low, high), noisy)


def denoising(
    y: Array, analysis: Analysis, bounds: tuple[float, float], offset: float, unit: float
) -> Problem:
    """Return the problem for a piece of an image, with the offset and the unit of the whole."""
    y = (y if unit == 1 else y / unit) - offset
    fit = LeastSquares(observation([], y, None), y, _inner_bounds(bounds, offset, unit, y))
    return Problem(fit, fit, analysis, y, offset, unit, None, bounds, None)


def _inner_bounds(
    bounds: tuple[float, float], offset: float, unit: float, like: Array
) -> tuple[float, float]:
    largest = float(namespace(like).finfo(like.dtype).max)
    low, high = (
        value if abs(value) < largest else UNBOUNDED[bool(value > 0)]
        for value in (bound / unit - offset for bound in bounds)
    )
    return low, high


def _on_the_unknown(fit: LeastSquares, basis: Operator | None) -> LeastSquares:
    if basis is None:
        return fit
    # Denoising carries over to the coefficients, and its iterations then need no transform.
    if fit.operator.is_identity and fit.bounds == UNBOUNDED:
        return fit.with_data(basis._forward(fit.y))
    return Synthesised.of(fit, basis)


def checked_bounds(bounds: Any, y: Array) -> tuple[float, float]:
    if bounds is None:
        return UNBOUNDED
    try:
        given = dict(zip(UNBOUNDED, bounds, strict=True))
    except (TypeError, ValueError):
        raise ValueError(f"bounds must be a pair (low, high), got {bounds!r}") from None
    low, high = (
        default if value is None else checks.number(value, "bounds", infinite=True)
        for default, value in given.items()
    )
    largest = float(namespace(y).finfo(y.dtype).max)
    if low > high or low > largest or high < -largest:
        raise ValueError(f"bounds {bounds!r} hold no value of dtype {y.dtype}")
    return low if low >= -largest else -math.inf, high if high <= largest else math.inf


def _rounded(value: Any, like: Array) -> Any:
    """Return the nearest value in the dtype of `like`."""
    if is_tracked(value):
        return namespace(like).astype(value, like.dtype)
    return float(np.float32(value)) if like.dtype == namespace(like).float32 else value


def _centre(observed: Observation, y: Array) -> tuple[float, Array]:
    """Return the constant image that explains `y` best, and what it leaves of `y`."""
    xp = namespace(y)
    if observed.is_identity:
        # A GPU needs this kernel anyway. A CPU compiles none before all arguments are checked.
        whole = total(y) if on_host(y) else moments(y)[0]
        offset = _rounded(float_unless_tracked(whole) / math.prod(y.shape), y)
        return offset, y + -offset  # on a GPU, the kernel that adds it back
    flat = xp.ones_like(observed.adjoint(y))
    response = observed.misfit(flat)
    energy = as_float(total(response * response))
    if energy <= 1e-8 * observed.norm**2 * math.prod(flat.shape):  # A removes constants
        return 0.0, y
    offset = float_unless_tracked(total(response * y)) / energy
    offset = _rounded(offset, y) if is_tracked(offset) else offset
    return offset, y - offset * response
