"""Richardson-Lucy as programs for microscopy run it. On a stack, scikit-image's border rings."""

import numpy as np
from scipy import fft

# A voxel that the data see less of than this is left at zero.
_LEAST_SEEN = 1e-3


def richardson_lucy(y: np.ndarray, psf: np.ndarray, iterations: int, wraps: bool) -> np.ndarray:
    """Unless it `wraps`, the image goes on beyond the data (Bertero and Boccacci, 2005)."""
    pairs = zip(y.shape, psf.shape, strict=True)
    grid = [n if wraps else fft.next_fast_len(n + w - 1, True) for n, w in pairs]
    places = (np.mod(np.arange(w) - w // 2, n) for n, w in zip(grid, psf.shape, strict=True))
    np.add.at(impulse := np.zeros(grid, np.float32), np.ix_(*places), psf.clip(0))
    transfer, data = fft.rfftn(impulse), tuple(map(slice, y.shape))
    back, ratios, y = transfer.conj(), np.zeros(grid, np.float32), y.clip(0)

    def filtered(x: np.ndarray, response: np.ndarray) -> np.ndarray:
        spectrum = fft.rfftn(x, workers=-1)
        spectrum *= response
        return np.asarray(fft.irfftn(spectrum, grid, overwrite_x=True, workers=-1))

    ratios[data] = 1
    seen = filtered(ratios, back)
    gains = (seen > _LEAST_SEEN) / np.maximum(seen, _LEAST_SEEN)
    x, least = np.full(grid, y.mean(), np.float32), 1e-6 * y.mean() + 1e-30
    for _ in range(iterations):
        ratios[data] = y / np.maximum(filtered(x, transfer)[data], least)
        x *= filtered(ratios, back)
        x *= gains
    return x[data]
