"""The paper's rivals for speckle, which deblur first and segment afterwards, on the host."""

import numpy as np
from scipy.ndimage import gaussian_filter

from ...backend.arrays import Array
from ...models.restore import restore
from ...models.segmentation.labels import labels_of
from ...operators import Blur, Gradient
from ...operators.convolution import Convolution
from ...operators.cosine import CosineFilter, frequencies
from ...prox import block_soft_threshold
from ...regularizers import GroupSparsity

_TOL, _SLAT_ITERATIONS, _RHO_PER_WEIGHT = 1e-2, 100, 20


def wiener(y: np.ndarray, psf: np.ndarray, damping: float) -> Array:
    blur = Convolution(psf, y.shape, y)
    return blur.filter(blur.adjoint(y), 1 / (blur.power + damping))


def lasso(y: np.ndarray, psf: np.ndarray, weight: float) -> Array:
    l1 = GroupSparsity(1, wavelet=None)
    return restore(y, weight, operator=Blur(psf), regularizer=l1, tol=_TOL).x


def _log_amplitude(x: np.ndarray) -> np.ndarray:
    """The floor keeps LASSO's zeros finite."""
    return np.asarray(np.log(np.abs(x) + 0.1 * np.abs(x).mean() + np.finfo(x.dtype).tiny))


def smoothed_otsu(x: np.ndarray, regions: int, width: float) -> Array:
    return labels_of(gaussian_filter(_log_amplitude(x), width), regions)


def slat_smoothing(feature: np.ndarray, weight: float, count: int = _SLAT_ITERATIONS) -> Array:
    """Minimise ½‖u − feature‖² + weight · (½‖∇u‖² + TV(u)), SLaT's convex energy, by ADMM."""
    gradient, rho = Gradient(), _RHO_PER_WEIGHT * weight
    laplacian = sum(2 - 2 * np.cos(frequencies(feature.shape, k)) for k in range(feature.ndim))
    invert = CosineFilter(np.asarray(1 / (1 + (weight + rho) * laplacian)), feature)
    blocks = dual = np.zeros_like(gradient(feature))
    for _ in range(count):
        u = invert(feature + rho * gradient.adjoint(blocks - dual))
        point = gradient(u) + dual
        blocks = block_soft_threshold(point, weight / rho, check_finite=False)
        dual = point - blocks
    return u


def slat(x: np.ndarray, regions: int, weight: float) -> Array:
    """In one channel there is no lifting, and k-means has Otsu's objective."""
    return labels_of(slat_smoothing(_log_amplitude(x), weight), regions)
