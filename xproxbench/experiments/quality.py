"""How good an image is, and how it looks."""

import io
import math

import numpy as np
from PIL import Image
from scipy.optimize import linear_sum_assignment
from skimage.metrics import structural_similarity

from ..backend.arrays import Array, to_host
from .catalogue import WHITE
from .records import Picture

_LARGEST_PICTURE = 512


def _length(x: np.ndarray) -> float:
    # Not `linalg.norm`: its BLAS threads go on spinning, and would slow the next timing.
    return math.sqrt(np.sum(np.square(abs(x) if x.dtype.kind == "c" else x, dtype=np.float64)))


def relative_error(x: Array, reference: np.ndarray) -> float:
    """Return ‖x − reference‖ / ‖reference‖."""
    return _length(to_host(x) - reference) / _length(reference)


def _decibels(error: float) -> float:
    return -20 * math.log10(max(error, np.finfo(np.float64).tiny))


def snr(x: Array, clean: np.ndarray) -> float:
    return _decibels(relative_error(x, clean))


def psnr(x: Array, clean: np.ndarray) -> float:
    return _decibels(_length(to_host(x) - clean) / (WHITE * math.sqrt(clean.size)))


def ssim(x: Array, clean: np.ndarray, data_range: float = WHITE) -> float:
    """Return the SSIM of Wang et al., with their Gaussian window."""
    gaussian = {"gaussian_weights": True, "use_sample_covariance": False}
    return float(structural_similarity(clean, to_host(x), data_range=data_range, **gaussian))


def overall_accuracy(labels: Array, truth: np.ndarray) -> float:
    """Return the percentage of pixels that are right, under the best relabelling."""
    found = to_host(labels).ravel()
    overlaps = np.zeros((found.max() + 1, truth.max() + 1))
    np.add.at(overlaps, (found, truth.ravel()), 1)
    return float(100 * overlaps[linear_sum_assignment(overlaps, maximize=True)].sum() / truth.size)


def picture(caption: str, x: Array, restricted: bool = False) -> Picture:
    image = Image.fromarray(np.clip(to_host(x), 0, WHITE).round().astype(np.uint8))
    image.thumbnail((_LARGEST_PICTURE, _LARGEST_PICTURE))
    png = io.BytesIO()
    image.save(png, "PNG")
    return Picture(caption, png.getvalue(), restricted)
