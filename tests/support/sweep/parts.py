"""Operators, losses and regularizers drawn at random, each beside the same for CVXPY.

CVXPY's unknown is the flat image in units of `scale`, with its channels last.
"""

import math
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from scipy.sparse import csr_array

from xproxbench.losses import L1, L2, Huber, Poisson
from xproxbench.operators import Blur, Mask, Subsample, as_operator
from xproxbench.regularizers import NLTV, TGV, TV, GroupSparsity, Hessian, Tikhonov

from .. import group_oracle, oracle, refit_oracle
from ..terms import second_differences

OPERATORS = (
    *("identity", "identity", "identity", "lost", "hole", "hole"),
    *("periodic", "reflect", "zero", "valid", "blur-hole", "upscale"),
    *("gains", "blur-gains", "sensing"),
)
LOSSES = ("l2", "l2", "l2", "weighted", "l1", "huber", "poisson")
REGULARIZERS = (
    *("tv", "tv", "tv", "voxel", "voxel", "tv-1", "tv-inf", "huber-tv", "nuclear", "weighted-tv"),
    *("hessian", "tgv", "tikhonov", "nltv", "groups", "sum"),
)


class Grid(NamedTuple):
    sites: tuple[int, ...]
    channels: tuple[int, ...]

    @property
    def shape(self):
        return self.sites + self.channels

    @property
    def channel_axis(self):
        return -1 if self.channels else None

    def spread(self, values):
        """Give each channel its site's value."""
        return np.multiply.outer(values, np.ones(self.channels))


def patches(random, sites):
    """Return boxes of random levels from 0 to 1, on a slight ramp."""
    places = np.indices(sites) / np.reshape(sites, (-1, *[1] * len(sites)))
    levels = np.full(sites, random.random())
    for _ in range(6):
        ends = np.sort(random.uniform(-0.2, 1.2, (2, len(sites))), axis=0)
        inside = [(low <= at) & (at < high) for low, high, at in zip(*ends, places, strict=True)]
        levels[np.all(inside, axis=0)] = random.random()
    levels = levels + 0.2 * places[-1] * random.integers(2) + 0.3 * (places[-1] > 0.55)
    return (levels - levels.min()) / (np.ptp(levels) or 1.0)


def uneven(random, sites):
    """Return factors up to one that span two to four decades, by region or by pixel."""
    pattern = patches(random, sites) if random.random() < 0.6 else random.random(sites)
    return 10 ** (-random.uniform(2, 4) * pattern)


def _hole(random, sites):
    keep = np.ones(sites, bool)
    widths = [round(n * random.uniform(0.3, 0.9 if len(sites) > 1 else 0.5)) for n in sites]
    if len(sites) == 3 and random.random() < 0.5:  # whole slices
        widths = [1, *sites[1:]]
    starts = [random.integers(n - width + 1) for n, width in zip(sites, widths, strict=True)]
    keep[tuple(slice(k, k + width) for k, width in zip(starts, widths, strict=True))] = False
    return keep


def _psf(random, sites):
    offsets = np.indices([5 if n > 8 else 3 for n in sites], float)
    squares = sum((at - at.mean()) ** 2 for at in offsets)
    psf = np.exp(-squares / (2 * random.uniform(0.5, 1.5) ** 2))
    psf = psf if random.random() < 0.6 else random.random(psf.shape) ** 3
    return psf / psf.sum()


class Measured(NamedTuple):
    operator: Any
    matrix: np.ndarray
    shape: tuple[int, ...]


def measured(random, name, grid):
    psf, shape = _psf(random, grid.sites), grid.shape
    full = psf.reshape(psf.shape + (1,) * len(grid.channels))
    border = name if name in ("periodic", "reflect", "zero", "valid") else "reflect"
    keep = random.random(grid.sites) < 0.3 if name == "lost" else _hole(random, grid.sites)
    gains, size = grid.spread(uneven(random, grid.sites)), math.prod(shape)
    sensing = random.standard_normal((size // 2, size)) ** 2 / size

    def blurred(x):
        return oracle.blur(x, full, border)

    blur, every_other = Blur(psf, border), (slice(None, None, 2),) * len(grid.sites)
    make, forward = {
        "identity": (lambda: None, lambda x: x),
        "lost": (lambda: Mask(keep), lambda x: grid.spread(keep) * x),
        "hole": (lambda: Mask(keep), lambda x: grid.spread(keep) * x),
        border: (lambda: blur, blurred),
        "blur-hole": (lambda: Mask(keep) @ blur, lambda x: grid.spread(keep) * blurred(x)),
        "upscale": (lambda: Subsample(2) @ blur, lambda x: blurred(x)[every_other]),
        "gains": (None, lambda x: gains * x),
        "blur-gains": (None, lambda x: gains * blurred(x)),
        "sensing": (None, lambda x: sensing @ x.ravel()),
    }[name]
    matrix = oracle.matrix_of(forward, shape)
    operator = make() if make else as_operator(matrix, shape)
    return Measured(operator, matrix, forward(np.zeros(shape)).shape)


class Stated(NamedTuple):
    #: The package's, for an image in its own units.
    own: Any
    #: It takes CVXPY's expression to the value over scale^degree.
    value: Any
    degree: int


def loss(random, name, shape, kept, scale):
    """Its value takes the prediction and the data, where they are `kept`."""
    weights = uneven(random, shape) ** random.uniform(1, 1.5)
    delta, floor = 10 ** random.uniform(-2, -0.5), 0.02 * random.integers(2)
    return {
        "l2": Stated(L2(), lambda z, y: cp.sum_squares(z - y) / 2, 2),
        "weighted": Stated(
            L2(weights), lambda z, y: weights.ravel()[kept] @ cp.square(z - y) / 2, 2
        ),
        "l1": Stated(L1(), lambda z, y: cp.norm1(z - y), 1),
        "huber": Stated(Huber(delta * scale), lambda z, y: cp.sum(cp.huber(z - y, delta)) / 2, 2),
        "poisson": Stated(Poisson(floor * scale), lambda z, y: cp.sum(cp.kl_div(y, z + floor)), 1),
    }[name]


def _blocks(function, grid):
    """Return what takes the unknown to the function's blocks, one a column."""
    matrix, sites = csr_array(oracle.matrix_of(function, grid.shape)), math.prod(grid.sites)
    return lambda x: cp.reshape(matrix @ x, (matrix.shape[0] // sites, sites), order="C")


def _total(blocks, p=2):
    return cp.sum(cp.norm(blocks, p, axis=0))


def _tgv(random, grid):
    zeta = random.choice([0.45, 0.45, 0.2, 1.5])
    groups, size = (
        refit_oracle.tgv_groups(grid.shape, zeta, grid.channel_axis),
        math.prod(grid.shape),
    )

    def value(x):
        unknown = cp.hstack([x, cp.Variable(groups[0].shape[-1] - size)])
        return sum(_total(cp.vstack([csr_array(rows) @ unknown for rows in g])) for g in groups)

    return Stated(TGV(zeta), value, 1)


def _huber(blocks, delta):
    near = cp.Variable(blocks.shape)
    return _total(near) + cp.sum_squares(blocks - near) / (2 * delta)


def _nuclear(blocks):
    """That of a 2×2 matrix is the larger norm of its conformal and its anticonformal part."""
    a, b, c, d = blocks
    parts = cp.vstack([a + d, b - c]), cp.vstack([a - d, b + c])
    return cp.sum(cp.maximum(*(cp.norm(part, 2, axis=0) for part in parts)))


def regularizer(random, name, grid, guide, scale):
    axis, count = grid.channel_axis, math.prod(grid.channels)
    gradient = _blocks(lambda x: oracle.gradient(x, axis), grid)
    if name in ("hessian", "sum"):
        each = (lambda x: np.moveaxis(x, -1, 0)) if axis else (lambda x: [x])
        bends = _blocks(lambda x: np.concatenate([*map(second_differences, each(x))]), grid)
        if name == "hessian":
            return Stated(Hessian(), lambda x: _total(bends(x)), 1)
        share = 10 ** random.uniform(-2, 1)
        both = TV() + share * Hessian()
        return Stated(both, lambda x: _total(gradient(x)) + share * _total(bends(x)), 1)
    if name == "tgv":
        return _tgv(random, grid)
    if name == "tikhonov":
        order, first = (
            random.integers(3),
            oracle.matrix_of(lambda x: oracle.gradient(x, axis), grid.shape),
        )
        matrix = csr_array([np.eye(first.shape[1]), first, first.T @ first][order])
        return Stated(Tikhonov(order), lambda x: cp.sum_squares(matrix @ x) / 2, 2)
    if name == "nltv":
        nltv = NLTV(guide, window=5, patch=3, neighbours=6)
        links = _blocks(nltv.operator, grid)
        return Stated(nltv, lambda x: _total(links(x)), 1)
    if name == "groups":
        stride, wavelet = random.integers(1, 3), random.choice(["haar", "db2"])
        own = GroupSparsity(2, bool(stride == 1), str(wavelet), levels=1)
        form = grid.sites, 2, stride, None, str(wavelet)
        return Stated(own, lambda x: group_oracle.group_norm(x, *form), 1)
    if name == "voxel":
        spacing = 10 ** (random.permutation(len(grid.sites)) * random.uniform(0.5, 3))
        spacing = spacing.clip(max=1e4) / spacing.min()
        factors = np.repeat(1 / spacing, count)[:, None]
        return Stated(TV(spacing=spacing), lambda x: _total(cp.multiply(factors, gradient(x))), 1)
    weights, delta = uneven(random, grid.sites), 10 ** random.uniform(-3, -0.5)
    own, value = {
        "tv": (TV(), _total),
        "tv-1": (TV(1), lambda z: _total(z, 1)),
        "tv-inf": (TV(math.inf), lambda z: _total(z, "inf")),
        "huber-tv": (TV(huber=delta * scale), lambda z: _huber(z, delta)),
        "nuclear": (TV("nuclear"), _nuclear),
        "weighted-tv": (TV(weights=weights), lambda z: weights.ravel() @ cp.norm(z, 2, axis=0)),
    }[name]
    return Stated(own, lambda x: value(gradient(x)), 1)
