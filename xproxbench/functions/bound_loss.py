"""Check a loss against its data, and make the function that solvers take."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..backend.arrays import Array, copied, namespace, total, zeros
from ..backend.boundary import check_order
from ..backend.gradients import as_float, detached
from ..operators.measurement import Measurement
from .base import HIGHEST_LEVEL, DataFunction
from .fit import Fit
from .losses import Loss
from .moduli import OfModuli

# A typical residual, as a share of the data's standard deviation.
_MISFIT = 0.1


def checked_loss(loss: Any) -> Loss:
    if not isinstance(loss, Loss):
        raise ValueError(f"loss must be an instance such as L1(), got {loss!r}")
    return loss


def is_quadratic(loss: Any) -> bool:
    return bool(checked_loss(loss)._is_quadratic)


def is_plain(loss: Any) -> bool:
    """Say whether it is ½‖A x − y‖²."""
    return is_quadratic(loss) and loss._weights is None


@dataclass(frozen=True, eq=False)
class BoundLoss:
    loss: Loss
    measured: Measurement
    #: The data and their mask, once those of weight zero count as lost.
    y: Array
    keep: Array
    #: The weights over their largest, with `keep` in them, and that largest.
    weights: Array
    weight: float = 1.0

    @classmethod
    def of(cls, loss: Any, measured: Measurement) -> Self:
        y, keep, given = measured.y, measured.keep, checked_loss(loss)._weights
        xp = namespace(y)
        check_order(loss._dims, repr(loss))
        if loss._is_of_counts and measured.layout.has_complex_data:
            raise ValueError(f"loss {loss!r} is for counts, but y or the operator is complex")
        if loss._is_of_counts and (lowest := as_float(xp.min(y))) < 0:
            raise ValueError(f"y holds a negative count, {lowest:g}, which {loss!r} cannot take")
        if given is None:
            return cls(loss, measured, y, keep, keep)
        if not (largest := float(given.max())):
            raise ValueError("weights are zero everywhere, so y says nothing about the image")
        weights = measured.beside_y(given / largest, "weights")
        weights = weights if keep is None else keep * weights
        if given.min() == 0:
            keep, y = xp.astype(weights > 0, y.dtype), xp.where(weights > 0, y, 0.0)
        is_even = np.all((given == 0) | (given == largest))
        return cls(loss, measured, y, keep, keep if is_even else weights, largest)

    @property
    def is_of_counts(self) -> bool:
        return self.loss._is_of_counts

    @property
    def is_robust(self) -> bool:
        return self.loss._is_robust

    def _mean(self, values: Array) -> float:
        """Take values that are zero where the data are lost."""
        count = math.prod(values.shape) if self.keep is None else as_float(total(self.keep))
        return as_float(total(values)) / count

    def parameter(self, unit: float) -> Array:
        if (given := self.loss._parameter) is None:
            return None
        values = np.minimum(np.float64(given) / unit, HIGHEST_LEVEL)
        return self.measured.beside_y(np.asarray(values), "background")

    def signal(self, unit: float, y: Array) -> Array:
        """Return the A x that explains `y` best."""
        if not self.is_of_counts or (background := self.parameter(unit)) is None:
            return y
        return y - (background if self.keep is None else self.keep * background)

    def function(self, y: Array, usual: Array, unit: float) -> DataFunction:
        """`y` is in this unit, and may be centred. `usual` is the same without its outliers."""
        loss, weights, parameter, curvature = self.loss, self.weights, self.parameter(unit), 1.0
        if weights is not self.keep:
            curvature = self._mean(weights)
        if not loss._is_quadratic:
            mean = self._mean(usual)
            deviation = math.sqrt(max(self._mean(usual * usual) - mean * mean, 0.0))
            misfit = _MISFIT * (deviation or abs(mean) or math.sqrt(self._mean(y * y)) or 1.0)
            level = 0.0 if parameter is None else as_float(namespace(y).max(parameter))
            curvature *= loss.curvature(mean, misfit, level)
        if loss._is_quadratic or not self.measured.layout.has_complex_data:
            return Fit(type(loss), y, weights, parameter, self.weight, curvature)
        half = y.shape[0] // 2
        weights, parameter = (
            a if a is None else copied(a[:half, ...]) for a in (weights, parameter)
        )
        origin = zeros((half, *y.shape[1:]), y)
        return OfModuli(Fit(type(loss), origin, weights, parameter, self.weight, curvature), 1, y)

    def stated_noise(self, unit: float) -> float | None:
        """Return the root mean square of the noise, if the data themselves give it."""
        return math.sqrt(unit * self._mean(self.y)) if self.is_of_counts else None

    def noise_pattern(self) -> tuple[float, Array]:
        """Return the root mean square of the noise for a σ of one, and its pattern, if uneven."""
        xp, y = namespace(self.y), detached(self.y)
        if self.is_of_counts:
            return 1.0, xp.sqrt(y / (self._mean(y) or 1.0))
        if self.weights is self.keep:
            return self.weight**-0.5, None
        variances = xp.where(self.weights > 0, 1 / xp.maximum(self.weights, 1e-30), 0.0)
        mean = self._mean(variances)
        return math.sqrt(mean / self.weight), xp.sqrt(variances / mean)
