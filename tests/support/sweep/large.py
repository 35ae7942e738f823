"""Seeds from `FIRST` on: photographs of 128² and more, strips, batches, complex data and refits.

CVXPY takes up to a minute for one, so they have a range of their own.
"""

import functools
from types import SimpleNamespace

import cvxpy as cp
import numpy as np
import skimage.data
from scipy import sparse
from scipy.ndimage import convolve1d, gaussian_filter

import xproxbench as xb
from xproxbench.operators import Blur, Mask
from xproxbench.regularizers import TV

from .problems import Problem

FIRST = 100_000
KINDS = ("photograph", "strip", "batch", "complex", "refit")
_PICTURES = ("camera", "moon", "gravel", "brick", "coins", "cell")


def _scene(random, shape):
    """Return a piece of a photograph, or a faint and broad pattern, with values up to about 1."""
    if max(shape) > 300 or random.random() < 0.15:
        wave = gaussian_filter(random.standard_normal(shape), max(shape) / random.uniform(8, 30))
        return 10 ** random.uniform(-2, -0.5) * np.tanh(3 * wave / wave.std())
    picture = getattr(skimage.data, random.choice(_PICTURES))() / 255
    top, left = (random.integers(n - side) for n, side in zip(picture.shape, shape, strict=True))
    return picture[top : top + shape[0], left : left + shape[1]]


def _measured(random, name, shape):
    """Return the package's operator, and its matrix."""
    if name == "identity":
        return None, sparse.eye_array(shape[0] * shape[1])
    if name == "lost":
        keep = random.random(shape) < random.uniform(0.3, 0.8)
        return Mask(keep), sparse.diags_array(keep.ravel().astype(float))
    taps = np.exp(-(np.arange(-1, 2) ** 2) / random.uniform(1, 5))
    taps, mode = taps / taps.sum(), {"periodic": "wrap", "reflect": "reflect"}[name]
    lines = (sparse.csr_array(convolve1d(np.eye(n), taps, axis=0, mode=mode)) for n in shape)
    return Blur(np.outer(taps, taps), name), sparse.kron(*lines)


def _differences(shape):
    def forward(n):
        return sparse.diags_array([np.r_[-np.ones(n - 1), 0], np.ones(n - 1)], offsets=[0, 1])

    rows, columns = map(sparse.eye_array, shape)
    return sparse.kron(forward(shape[0]), columns), sparse.kron(rows, forward(shape[1]))


def problem(seed):
    random, kind = np.random.default_rng([16, seed]), KINDS[seed % len(KINDS)]
    sides = {"photograph": [(128, 161)] * 2, "strip": [(3, 7), (400, 1500)]}
    shape = tuple(int(random.integers(*span)) for span in sides.get(kind, [(20, 48)] * 2))
    name = str(random.choice(["identity", "identity", "lost", "periodic", "reflect"]))
    (operator, matrix), sigma = _measured(random, name, shape), 10 ** random.uniform(-2.5, -1)
    count, scale = {"batch": 4, "complex": 2}.get(kind, 1), 10 ** random.uniform(-2, 4)
    clean = np.stack([_scene(random, shape).ravel() for _ in range(count)], 1)
    noisy = matrix @ clean + (matrix.sum(axis=1) > 0)[:, None] * random.normal(
        0, sigma, clean.shape
    )
    given = np.float32(scale * noisy.T.reshape(count, *shape))
    weight = sigma * 10 ** random.uniform(-1.5, 0.7)
    # Of a batch only the first image is judged, and complex data are two channels.
    y = np.float64(given[: 1 + (kind == "complex")]).reshape(-1, matrix.shape[0]).T / scale

    def solve(**keywords):
        call = functools.partial(xb.restore, weight=weight * scale, operator=operator, **keywords)
        if kind == "batch":
            result = call(given, batch_axis=0)
            x = result.x[0]
        elif kind == "complex":
            result = call(given[0] + 1j * given[1])
            x = np.stack([result.x.real, result.x.imag], -1)
        elif kind == "refit":
            result = xb.refit(given[0], weight * scale, operator=operator, **keywords)
            x = result.biased
        else:
            x = (result := call(given[0], regularizer=TV())).x
        judged = x.reshape(y.shape)
        return SimpleNamespace(x=judged, iterations=result.iterations, converged=result.converged)

    def stated(x):
        x = cp.reshape(x, y.shape, order="C")
        blocks = cp.hstack([one @ x for one in _differences(shape)])
        return cp.sum_squares(matrix @ x - y) / (2 * weight) + cp.sum(cp.norm(blocks, 2, 1)), []

    flat = matrix.sum(axis=1)[:, None]
    spread = np.linalg.norm(matrix.T @ (y - flat * np.sum(flat * y) / (flat**2).sum() / y.shape[1]))
    words = kind, name, "×".join(map(str, shape)), f"{weight / sigma:.2g} σ"
    return Problem(" ".join(words), solve, stated, y.shape, scale, spread)
