"""The paper's rivals for speckle, which deblur first and segment afterwards, on the host."""

import numpy as np
from scipy.ndimage import gaussian_filter

from ...backend.arrays import Array
from ...models.labels import labels_of
from ...models.restore import restore
from ...operators import Blur
from ...operators.base import Operator
from ...operators.convolution import Convolution
from ...operators.cosine import CosineFilter, frequencies
from ...regularizers import GroupSparsity

_TOL = 1e-2


def wiener(y: np.ndarray, psf: np.ndarray, damping: float) -> Array:
    blur = Convolution(psf, y)
    return blur.filter(blur.adjoint(y), 1 / (blur.power + damping))


def lasso(y: np.ndarray, psf: np.ndarray, weight: float) -> Array:
    l1 = GroupSparsity(1, wavelet=None)
    return restore(y, weight, operator=Blur(psf), regularizer=l1, tol=_TOL).x


def _log_amplitude(x: np.ndarray) -> np.ndarray:
    """The floor keeps LASSO's zeros finite."""
    return np.asarray(np.log(np.abs(x) + 0.1 * np.abs(x).mean() + np.finfo(x.dtype).tiny))


def smoothed_otsu(x: np.ndarray, regions: int, width: float) -> Array:
    return labels_of(gaussian_filter(_log_amplitude(x), width), regions)


class _Stiffness(Operator):
    """A power of I + weight · ∇ᵀ∇."""

    def __init__(self, like: np.ndarray, weight: float, power: float) -> None:
        laplacian = sum(2 - 2 * np.cos(frequencies(like.shape, k)) for k in range(like.ndim))
        self._gains = np.asarray((1 + weight * laplacian) ** power)
        self._filter = CosineFilter(self._gains, like)

    def _forward(self, x: Array) -> Array:
        return self._filter(x.copy())

    def _adjoint(self, y: Array) -> Array:
        return self._forward(y)

    def _norm(self, x: Array) -> float:
        return float(self._gains.max())


def slat_smoothing(feature: np.ndarray, weight: float, tol: float = _TOL) -> Array:
    """Minimise ½‖u − feature‖² + weight · (½‖∇u‖² + TV(u)), a convex Mumford-Shah energy."""
    data = _Stiffness(feature, weight, -0.5)(feature)
    return restore(data, weight, operator=_Stiffness(feature, weight, 0.5), tol=tol).x


def slat(x: np.ndarray, regions: int, weight: float) -> Array:
    """In one channel there is no lifting, and k-means has Otsu's objective."""
    return labels_of(slat_smoothing(_log_amplitude(x), weight), regions)
