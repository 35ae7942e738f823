"""Losses, as functions of one predicted value z and its datum y. Their twins are in losses.h."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..backend import checks
from ..backend.arrays import Array, namespace
from ..backend.containers import dims_of
from ..prox.norms import at_least, clamp


class Loss(ABC):
    """The base class for a user-defined loss. A subclass needs to define only `prox_residual`.

    Its methods are static, and take arrays of any array-API library.
    """

    #: The degree of homogeneity: scaling z, y and the parameter by c scales the loss by c**degree.
    degree = 2
    _is_quadratic = False
    #: Those of its weights or its parameter, if they came from xarray.
    _dims: tuple[object, ...] = ()
    #: Whether it is differentiable.
    is_smooth = True
    #: Whether a far outlier pulls no harder than a near one.
    _is_robust = False
    #: Whether y counts events. The loss then depends on more than z − y, and needs x ≥ 0.
    _is_of_counts = False

    @property
    def _weights(self) -> np.ndarray | None:
        return None

    @property
    def _parameter(self) -> np.ndarray | None:
        """One number, or one for each datum, in the data's units."""
        return None

    @staticmethod
    @abstractmethod
    def prox_residual(z: Array, y: Array, step: Any, parameter: Array) -> Array:
        """Return z minus the prox of step · loss(·, y) at z. A step may be zero."""

    @staticmethod
    def value(z: Array, y: Array, parameter: Array) -> Array | None:
        """Return loss(z, y) for each datum. Without it, a result has no objective."""
        return None

    @staticmethod
    def slopes(z: Array, y: Array, step: Any, parameter: Array) -> tuple[Array, Array]:
        """Return the derivatives of `prox_residual` in z and in y."""
        raise ValueError("loss has no derivative, so no risk can be estimated")

    @staticmethod
    def curvature(mean: float, misfit: float, parameter: float) -> float:
        """Return loss′(r) / r at a residual r of `misfit`, for y equal to `mean`.

        The solver uses it only to choose step sizes.
        """
        return 1.0


def _described(name: str, values: np.ndarray | None) -> str:
    if values is None:
        return ""
    return f"{name}={values:g}" if values.ndim == 0 else f"{name} of shape {values.shape}"


class L2(Loss):
    r"""The loss for Gaussian noise.

    .. math:: \frac12 \sum_i w_i \, |(A x - y)_i|^2

    `weights` is w: one number, or an array with the shape of `y`, which may leave out the channel
    axis. With noise of uneven variance, take its inverse. What `y` holds where w is 0 is ignored.

    >>> from xproxbench import restore
    >>> restore([0.0, 1.0], 0.1, loss=L2([1, 10])).x.round(2)
    array([0.1 , 0.99])
    """

    _is_quadratic = True

    def __init__(self, weights: Array = None) -> None:
        self._map = None if weights is None else checks.nonnegative_map(weights, "weights")
        self._dims = dims_of(weights)

    def __repr__(self) -> str:
        return f"L2({_described('weights', self._map)})"

    @property
    def _weights(self) -> np.ndarray | None:
        return self._map

    @staticmethod
    def prox_residual(z: Array, y: Array, step: Any, parameter: Array) -> Array:
        return step / (1 + step) * (z - y)

    @staticmethod
    def value(z: Array, y: Array, parameter: Array) -> Array:
        return (z - y) ** 2 / 2


@dataclass(frozen=True)
class L1(Loss):
    r"""The loss for outliers, such as salt and pepper.

    .. math:: \sum_i |(A x - y)_i|

    With TV the weight then has no unit, and is usually from 0.3 to 2.

    >>> from xproxbench import restore
    >>> restore([1.0, 1.0, 9.0, 1.0], 0.8, loss=L1()).x.round(2)
    array([1., 1., 1., 1.])
    """

    degree, is_smooth, _is_robust = 1, False, True

    @staticmethod
    def prox_residual(z: Array, y: Array, step: Any, parameter: Array) -> Array:
        return clamp(z - y, step)

    @staticmethod
    def value(z: Array, y: Array, parameter: Array) -> Array:
        return abs(z - y)

    @staticmethod
    def slopes(z: Array, y: Array, step: Any, parameter: Array) -> tuple[Array, Array]:
        slope = namespace(z).astype(abs(z - y) < step, z.dtype)
        return slope, -slope

    @staticmethod
    def curvature(mean: float, misfit: float, parameter: float) -> float:
        return 1 / misfit


@dataclass(frozen=True)
class Huber(Loss):
    r"""The loss for Gaussian noise with outliers: quadratic up to `delta`, and linear beyond.

    .. math:: \sum_i \begin{cases} \frac12 r_i^2 & |r_i| \le \delta \\
       \delta \, (|r_i| - \frac12 \delta) & |r_i| > \delta \end{cases}
       \qquad r = A x - y

    That is `scipy.special.huber`. `delta` is usually one to two standard deviations.
    """

    delta: float

    _is_robust = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "delta", checks.positive(self.delta, "delta"))

    @property
    def _parameter(self) -> np.ndarray:
        return np.array(self.delta)

    @staticmethod
    def prox_residual(z: Array, y: Array, step: Any, parameter: Array) -> Array:
        return clamp(step / (1 + step) * (z - y), step * parameter)

    @staticmethod
    def value(z: Array, y: Array, parameter: Array) -> Array:
        near = clamp(z - y, parameter)
        return near * (z - y - near / 2)

    @staticmethod
    def slopes(z: Array, y: Array, step: Any, parameter: Array) -> tuple[Array, Array]:
        is_near = abs(z - y) < (1 + step) * parameter
        slope = step / (1 + step) * namespace(z).astype(is_near, z.dtype)
        return slope, -slope

    @staticmethod
    def curvature(mean: float, misfit: float, parameter: float) -> float:
        return min(1.0, parameter / misfit)


class Poisson(Loss):
    r"""The loss for counts, `scipy.special.kl_div`. It also keeps x from being negative.

    .. math:: \sum_i y_i \ln \frac{y_i}{m_i} - y_i + m_i \qquad m = A x + \mathrm{background}

    `background` is one number, or an array like the `weights` of `L2`. With TV the weight has no
    unit, and is usually a little under 1 / √(mean count).

    >>> from xproxbench import restore
    >>> restore([0, 12], 0.2, loss=Poisson()).x.round(1)
    array([ 0., 10.], dtype=float32)
    """

    degree, _is_of_counts = 1, True

    def __init__(self, background: Array = 0) -> None:
        self._background = checks.nonnegative_map(background, "background")
        self._dims = dims_of(background)

    def __repr__(self) -> str:
        return f"Poisson({_described('background', self._parameter)})"

    @property
    def _parameter(self) -> np.ndarray | None:
        return self._background if self._background.any() else None

    @staticmethod
    def prox_residual(z: Array, y: Array, step: Any, parameter: Array) -> Array:
        """The prox is the larger root of a quadratic. Each branch is free of cancellation."""
        xp, mean = namespace(z), z if parameter is None else z + parameter
        reach = at_least(abs(mean + step) + xp.sqrt((mean - step) ** 2 + 4 * step * y), 0.0)
        below = -0.5 * reach * xp.sign(step + xp.zeros_like(z))
        return xp.where(mean + step > 0, 2 * step * (mean - y) / reach, below)

    @staticmethod
    def value(z: Array, y: Array, parameter: Array) -> Array:
        xp, mean = namespace(z), z if parameter is None else z + parameter
        is_finite = (y > 0) & (mean > 0)
        ratio = xp.where(is_finite, y, 1.0) / xp.where(is_finite, mean, 1.0)
        return xp.where((y > 0) & ~is_finite, xp.inf, y * xp.log(ratio) - y + mean)

    @staticmethod
    def slopes(z: Array, y: Array, step: Any, parameter: Array) -> tuple[Array, Array]:
        mean = z if parameter is None else z + parameter
        xp, fitted = namespace(z), mean - Poisson.prox_residual(z, y, step, parameter)
        inverse = 1 / at_least(fitted * fitted + step * y, 0.0)
        at_zero = xp.astype(mean < step, z.dtype) * xp.sign(step + xp.zeros_like(z))
        return xp.where(y > 0, step * y * inverse, at_zero), -step * fitted * inverse

    @staticmethod
    def curvature(mean: float, misfit: float, parameter: float) -> float:
        return 1 / max(mean, misfit)
