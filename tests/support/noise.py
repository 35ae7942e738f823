"""Noise of the kinds that cameras and microscopes make, on pictures that we may ship."""

import numpy as np
import skimage.data
from scipy.ndimage import gaussian_filter

GREY = np.float32(skimage.data.camera()[::2, ::2][20:180, 40:200])
COLOUR = np.float32(skimage.data.astronaut()[:160, 280:440])


def white(shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape, np.float32)


def correlated(shape, widths, seed=0):
    """Return noise of variance 1. Neighbours have a correlation of exp(−1 / (4 width²))."""
    smooth = gaussian_filter(white(shape, seed), widths, mode="wrap")
    return smooth / smooth.std()


def of_a_camera(shape):
    return 8 * correlated(shape[:2], 0.85)[..., None] + 5 * correlated(shape, (2, 2, 0), seed=1)


def counted(clean, gain, read_noise=0.0, offset=0.0):
    counts = np.random.default_rng(0).poisson(clean / gain)
    return np.float32(gain * counts + offset + read_noise * white(clean.shape, 1))


def cells(shape):
    """Return smooth bright blobs on a dim ground."""
    return np.float32(6 + 60 * np.maximum(correlated(shape, 5, seed=2), 0) ** 1.5)


def psnr(x, clean):
    return 10 * np.log10(255**2 / np.mean((np.float64(x) - clean) ** 2))
