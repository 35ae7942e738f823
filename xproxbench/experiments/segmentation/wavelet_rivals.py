"""The paper's rivals for photographs: three penalties on wavelet coefficients, on the host.

Each takes K, from the coefficients to the data, with a norm of at most 1, and a weight that is
the paper's ξ σ².
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import expit, gammaln

from ...backend.arrays import Array
from ...operators.base import Operator
from ...solvers.conjugate_gradients import ConjugateGradients, Gram

_ORDER_SLOPE, _SMALLEST_SIZE = 0.51, 1.0
_DELTA, _SHAPES, _WIENER_ERROR = 1e-6, (0.2, 2.0), 1e-4


def _thresholded(
    k: Operator, y: np.ndarray, x: np.ndarray, threshold: Callable[[np.ndarray], Array], count: int
) -> np.ndarray:
    """Run accelerated forward-backward, with thresholds that may follow the iterate."""
    ahead = x
    for done in range(count):
        point, level = ahead - k.adjoint(k(ahead) - y), threshold(x)
        last, x = x, point - np.clip(point, -level, level)
        ahead = x + done / (done + 3) * (x - last)
    return x


def lasso(k: Operator, y: np.ndarray, weight: float, count: int) -> np.ndarray:
    return _thresholded(k, y, k.adjoint(y), lambda _: weight, count)


def aonclp(k: Operator, y: np.ndarray, weight: float, count: int) -> np.ndarray:
    """Reweighted ℓ1 for Σ |x|^w, with w = sigmoid(0.51 (ln |x| − 1)) taken at the last iterate."""

    def threshold(x: np.ndarray) -> Array:
        logarithm = np.log(np.abs(x) + _SMALLEST_SIZE)
        order = expit(_ORDER_SLOPE * (logarithm - 1))
        return weight * order * np.exp((order - 1) * logarithm)

    return _thresholded(k, y, k.adjoint(y), threshold, count)


def wiener(k: Operator, y: np.ndarray, damping: float) -> Array:
    """Solve by conjugate gradients, since the FFT would take the border for periodic."""
    gram = Gram(k, lambda x, v: x + k.adjoint(v) / damping, 1 / damping, 1.0)
    return ConjugateGradients([gram], _WIENER_ERROR)(k.adjoint(y) / damping)


def fitted_power(values: np.ndarray) -> tuple[float, float]:
    """Return the shape and the scale of the likeliest centred generalised Gaussian."""
    sizes = np.abs(np.float64(values)) + _DELTA

    def scale(shape: float) -> float:
        return float((shape * np.mean(sizes**shape)) ** (1 / shape))

    def surprise(shape: float) -> float:
        return float(math.log(scale(shape)) + gammaln(1 + 1 / shape) + 1 / shape)

    shape = float(minimize_scalar(surprise, bounds=_SHAPES).x)
    return shape, scale(shape)


def subband_powers(coefficients: np.ndarray, levels: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the shape and the scale of each coefficient's subband."""
    shapes, scales = np.empty_like(coefficients), np.empty_like(coefficients)
    bands, (rows, columns) = [], coefficients.shape
    for _ in range(levels):
        down, across = (rows + 1) // 2, (columns + 1) // 2
        top, bottom = slice(down), slice(down, rows)
        left, right = slice(across), slice(across, columns)
        bands += [(top, right), (bottom, left), (bottom, right)]
        rows, columns = down, across
    for band in [*bands, (slice(rows), slice(columns))]:
        shapes[band], scales[band] = fitted_power(coefficients[band])
    return shapes, scales


def gmep(
    k: Operator, y: np.ndarray, weight: float, count: int, pilot: np.ndarray, levels: int
) -> np.ndarray:
    """Run 3MG on Σ ((x/scale)² + δ)^(shape/2), from the coefficients that the fit is made to."""
    shapes, scales = subband_powers(pilot, levels)
    x, seen = pilot, k(pilot)
    move, seen_move = np.zeros_like(x), np.zeros_like(y)
    for _ in range(count):
        curvature = weight * shapes / scales**2 * ((x / scales) ** 2 + _DELTA) ** (shapes / 2 - 1)
        gradient = k.adjoint(seen - y) + curvature * x
        # Scaled by the majorant's diagonal, or coefficients near zero would stall the rest.
        descent = gradient / (1 + curvature)
        moves, images = np.stack([descent, move]), np.stack([k(descent), seen_move])
        majorant = _gram(images, images) + _gram(moves, curvature * moves)
        lengths = -np.linalg.pinv(majorant) @ _gram(moves, gradient[None])
        move, seen_move = (np.sum(lengths[..., None] * v, 0, x.dtype) for v in (moves, images))
        x, seen = x + move, seen + seen_move
    return x


def _gram(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return np.asarray(np.einsum("aij,bij->ab", left, right, dtype=np.float64))
