"""How far a PSF may miss the data. A search that trusts it more sinks to a weight that rings."""

import math

import numpy as np

# A measured PSF has gains that are off by about the first, and then misses the data by about the
# second share of their gradient's root mean square.
_USUAL_ERROR, _USUAL_MISFIT = 0.055, 0.14
# The squared gradient is averaged over so many pixels a side, and capped at this times its mean.
_WINDOW, _CAP, _CAPPINGS = 7, 4.0, 30
_GAIN_ERRORS = np.geomspace(3e-4, 0.3, 22)
# The rise of minus the log-likelihood that rules an error out.
_RULED_OUT = 30.0
_RINGS, _SECTORS, _HIGHEST_FREQUENCY, _SMALLEST_SIDE, _LARGEST_SIDE = 12, 8, 0.3, 64, 512


def psf_misfit(y: np.ndarray, psf: np.ndarray | None, sigma: float) -> float:
    """Return its root mean square. Channels come first, and lost values are NaN.

    With a `psf` that is all of the operator, a plane can show that it is better than usual.
    """
    usual = _usual_misfit(y)
    if psf is None or usual <= sigma or psf.ndim != 2 or y.ndim != 3:
        return usual
    if min(y.shape[1:]) < max(_SMALLEST_SIDE, 3 * max(psf.shape)):
        return usual
    error = _largest_gain_error(y.mean(axis=0), psf, sigma / math.sqrt(len(y)))
    return usual * min(error / _USUAL_ERROR, 1.0) ** 2


def _usual_misfit(y: np.ndarray) -> float:
    """A few bright sources must not set it for the whole frame, so their share is capped."""
    from scipy.ndimage import uniform_filter

    squares, space = np.zeros(y.shape[1:]), range(1, y.ndim)
    for axis in space:
        steps = np.diff(y, axis=axis, append=np.nan) ** 2
        counts = uniform_filter(np.isfinite(steps).mean(axis=0), _WINDOW)
        squares += uniform_filter(np.nan_to_num(steps).mean(axis=0), _WINDOW) / counts.clip(1e-3)
    # Padding has no gradient, and says nothing of the scene.
    squares = squares[squares > 1e-12 * squares.mean()]
    mean = float(squares.mean()) if squares.size else 0.0
    for _ in range(_CAPPINGS * bool(mean)):
        mean = float(np.minimum(squares, _CAP * mean).mean())
    return _USUAL_MISFIT * math.sqrt(mean)


def _largest_gain_error(y: np.ndarray, psf: np.ndarray, sigma: float) -> float:
    """Return the largest ε that y allows: an exact PSF leaves only noise where its gain is 0.

    The power of y is modelled as S (|H|² + ε²) + σ², where the scene's S is a power law within each
    cell of a polar grid, and Whittle's likelihood is profiled over ε.
    """
    from scipy.fft import irfft2, rfft2

    y = y[tuple(slice(max(n - _LARGEST_SIDE, 0) // 2, None) for n in y.shape)]
    y = y[:_LARGEST_SIDE, :_LARGEST_SIDE]
    window = np.outer(*map(np.hanning, y.shape))
    window /= math.sqrt(np.sum(window**2))
    powers = np.abs(rfft2(window * (y - np.average(y, weights=window)))) ** 2
    # The window blurs the spectrum, and so fills the zeros a little itself.
    overlaps, echoes = (irfft2(np.abs(rfft2(one, y.shape)) ** 2, y.shape) for one in (window, psf))
    gains = np.maximum(rfft2(overlaps * echoes).real, 0) / np.sum(np.abs(psf)) ** 2
    down, across = np.meshgrid(np.fft.fftfreq(len(y)), np.fft.rfftfreq(y.shape[1]), indexing="ij")
    radii = np.hypot(down, across)
    used = (radii > 4 / min(y.shape)) & (radii < _HIGHEST_FREQUENCY)
    powers, gains, radii = powers[used], gains[used], radii[used]
    sectors = np.floor((np.arctan2(down, across)[used] / math.pi + 0.5) * _SECTORS) % _SECTORS
    cells = (np.floor(radii * (_RINGS / _HIGHEST_FREQUENCY)) * _SECTORS + sectors).astype(int)

    def cost(error: float) -> float:
        shape, scene = (gains + error**2) / radii**3, np.ones(len(radii))
        scene *= np.mean(powers) / np.mean(shape)
        for _ in range(12):
            model = scene * shape + sigma**2
            rise, fall = (np.bincount(cells, one * shape / model) for one in (powers / model, 1))
            scene *= (rise / np.maximum(fall, 1e-300))[cells]
        model = scene * shape + sigma**2
        return float(np.sum(np.log(model) + powers / model))

    costs = np.array([cost(error) for error in _GAIN_ERRORS])
    return float(_GAIN_ERRORS[costs <= costs.min() + _RULED_OUT][-1])
