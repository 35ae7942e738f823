"""Whether the data are sharper than a PSF allows. Undoing that PSF would give only ringing."""

import functools
import math

import numpy as np

# Two bands of the PSF's gain. Divided by its square, a scene's power does not rise from the second
# to the first. Right pairs score under 2, or 3.5 with clipping or correlated noise, and a PSF that
# is twice too wide over 6.
_FAINT, _STRONG, _MOST_RISE = (0.02, 0.1), (0.3, 0.8), 5.0
# The faint band must have so many times the noise's power, which is known only roughly.
_OVER_THE_NOISE = 3.0
_MOST_PIXELS, _SMALLEST_SIDE, _FEWEST_FREQUENCIES = 2**18, 32, 8
# A frequency lies along an axis if that is this share of its length.
_ALONG = 0.95
_MOST_LOST = 1e-3


def is_ruled_out(
    y: np.ndarray, kept: np.ndarray, psf: np.ndarray, sigma: float, is_in_doubt: bool
) -> bool:
    """Channels come first, and the first is judged. Holes have sharp edges, so few may be lost.

    A PSF that `is_in_doubt` already needs half the evidence.
    """
    from scipy.fft import irfftn, rfftn
    from scipy.ndimage import distance_transform_edt

    side = round(math.pow(_MOST_PIXELS, 1 / psf.ndim))
    middle = tuple(slice(first := max(n - side, 0) // 2, first + side) for n in y.shape[1:])
    y, is_lost = y[0][middle].astype(np.float64), ~kept[0][middle]
    if max(y.shape) < _SMALLEST_SIDE or is_lost.mean() > _MOST_LOST or not np.ptp(y):
        return False
    if is_lost.any():
        y = y[tuple(distance_transform_edt(is_lost, return_distances=False, return_indices=True))]
    y, sigma = y / np.ptp(y), sigma / np.ptp(y)
    window = functools.reduce(np.multiply.outer, (np.hanning(n + 2)[1:-1] for n in y.shape))
    window /= math.sqrt(np.sum(window**2))
    powers = np.abs(rfftn(window * (y - np.average(y, weights=window)))) ** 2
    # The window blurs the spectrum, and so widens the PSF's band too.
    wrapped = np.zeros(y.shape)
    np.add.at(wrapped, np.ix_(*map(np.mod, map(np.arange, psf.shape), y.shape)), psf)
    overlaps, echoes = (irfftn(np.abs(rfftn(one)) ** 2, y.shape) for one in (window, wrapped))
    squares = np.maximum(rfftn(overlaps * echoes).real, 1e-12) / psf.sum() ** 2
    each = [*map(np.fft.fftfreq, y.shape[:-1]), np.fft.rfftfreq(y.shape[-1])]
    parts = np.abs(np.meshgrid(*each, indexing="ij"))
    radii = np.linalg.norm(parts, axis=0)

    def rises(among: np.ndarray) -> bool:
        faint, strong = (among & (a**2 < squares) & (squares < b**2) for a, b in (_FAINT, _STRONG))
        if min(faint.sum(), strong.sum()) < _FEWEST_FREQUENCIES:
            return False
        # Medians, since a pattern's few peaks say nothing of the rest. Noise has ln 2 of its mean.
        excess = powers[faint] / math.log(2) - _OVER_THE_NOISE * sigma**2
        scene = np.median(powers[strong] / squares[strong]) / math.log(2)
        return bool(np.median(excess / squares[faint]) > _MOST_RISE / (1 + is_in_doubt) * scene)

    return any(map(rises, [radii > 0, *(parts > _ALONG * radii)]))
