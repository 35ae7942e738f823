"""NLTV against a graph built pixel by pixel, and against CVXPY."""

import functools
import itertools
import math

import cvxpy as cp
import numpy as np
import pytest
import scipy.ndimage
from numpy.testing import assert_allclose, assert_array_equal

import xproxbench as xb
from tests.support import oracle
from tests.support.images import noisy_blocks, strided
from tests.support.paths import KERNELS_ON, REAL, STRICT, on
from xproxbench.kernels import cpu
from xproxbench.operators import Blur, Mask
from xproxbench.operators.patches import _FOVEATION
from xproxbench.regularizers import NLTV

SMALL = {"window": 5, "patch": 3, "neighbours": 7}
GUIDE, Y = noisy_blocks((12, 12), sigma=8, seed=1), noisy_blocks((12, 12))
KEEP = np.random.default_rng(2).random(Y.shape) < 0.7


def plain_weights(guide, window=11, patch=5, neighbours=14, delta=35):
    """Return ω as a dense matrix. Channels, if any, come last."""
    guide, half = np.atleast_3d(guide), patch // 2
    rings = []
    for ring in range(half + 1):
        sigma, radius = _FOVEATION * ring, math.ceil(3 * _FOVEATION * ring)
        blurred = scipy.ndimage.gaussian_filter(guide, sigma, radius=radius, axes=(0, 1))
        rings.append(np.pad(blurred, [(half, half), (half, half), (0, 0)], "symmetric"))
    steps = list(itertools.product(range(-half, half + 1), repeat=2))
    sites = list(np.ndindex(guide.shape[:2]))
    patches = np.array(
        [
            [rings[max(abs(r), abs(s))][i + half + r, j + half + s] for r, s in steps]
            for i, j in sites
        ]
    )
    omega = np.zeros((len(sites), len(sites)))
    for n, site in enumerate(sites):
        apart = np.abs(np.subtract(sites, site))
        distances = ((patches - patches[n]) ** 2).mean((1, 2)) / delta**2 + 1e-6 * (apart**2).sum(1)
        others = np.flatnonzero((apart.sum(1) > 1) & (apart.max(1) <= window // 2))
        chosen = [
            *np.flatnonzero(apart.sum(1) == 1),
            *others[distances[others].argsort()][: neighbours - 4],
        ]
        omega[n, chosen] = np.exp(-distances[chosen])
    return omega / omega.sum(1, keepdims=True)


def plain_blocks(omega, p):
    """Return the matrices of the weighted differences, one for each entry of a block."""
    targets = np.argsort(-omega, axis=1)[:, : np.count_nonzero(omega, axis=1).max()].T
    weights = np.take_along_axis(omega, targets.T, 1).T ** (0.5 if p == 2 else 1)
    identity = np.eye(len(omega))
    return weights[..., None] * (identity[targets] - identity)


@on(REAL, STRICT)
@pytest.mark.parametrize(
    ("shape", "settings"),
    [((13, 21), {}), ((9, 7, 3), SMALL), ((1, 23), SMALL), ((4, 3), {"window": 3, "patch": 1})],
)
def test_the_graph_is_the_plainly_built_one(path, shape, settings):
    guide, x = noisy_blocks(shape, sigma=15), noisy_blocks(shape[:2], seed=1)
    omega = plain_weights(guide, **settings)
    for p in (2, math.inf):
        regularizer = NLTV(path.put(guide), p, delta=35, **settings)
        blocks, expected = (
            path.get(regularizer.operator(path.put(x))),
            plain_blocks(omega, p) @ x.ravel(),
        )
        norms = np.linalg.norm(expected, p, axis=0)
        assert_allclose(np.linalg.norm(blocks, p, axis=0).ravel(), norms, rtol=1e-9)
        assert_allclose(blocks.sum(0).ravel(), expected.sum(0), atol=1e-9)
        assert regularizer(path.put(x)) == pytest.approx(norms.sum(), rel=1e-10)


@pytest.mark.parametrize("p", oracle.ORDERS)
@pytest.mark.parametrize(("shape", "axis"), [((7, 9), None), ((5, 3, 6), 1)])
def test_the_adjoint_is_the_transpose_and_the_norm_a_close_bound(path, shape, axis, p):
    operator = NLTV(noisy_blocks(shape), p, channel_axis=axis, **SMALL).operator
    matrix = oracle.matrix_of(lambda x: path.get(operator(path.put(x))), shape)
    v = np.random.default_rng(0).standard_normal(operator(np.zeros(shape)).shape)
    assert_allclose(
        path.get(operator.adjoint(path.put(v))).ravel(), matrix.T @ v.ravel(), atol=1e-12
    )
    assert 1 <= operator.norm(shape) / np.linalg.norm(matrix, 2) <= 1.15


@pytest.mark.parametrize("shape", [(70, 91), (41, 53, 3)])
def test_the_adjoint_holds_across_many_tiles(path, shape):
    rng, operator = np.random.default_rng(0), NLTV(noisy_blocks(shape)).operator
    x = rng.standard_normal(shape)
    blocks = path.get(operator(path.put(x)))
    v = rng.standard_normal(blocks.shape)
    assert np.vdot(x, path.get(operator.adjoint(path.put(v)))) == pytest.approx(np.vdot(blocks, v))


@functools.cache
def minimiser(p, constrained):
    x = cp.Variable(Y.size)
    matrices = plain_blocks(plain_weights(GUIDE), p)
    variation = cp.sum(cp.norm(cp.vstack([matrix @ x for matrix in matrices]), p, axis=0))
    if constrained:
        seen = oracle.matrix_of(lambda z: KEEP * oracle.blur(z, oracle.ASYMMETRIC_PSF), Y.shape)
        radius = 0.4 * np.linalg.norm(matrices @ GUIDE.ravel(), p, axis=0).sum()
        oracle.solve(cp.sum_squares(seen @ x - (KEEP * Y).ravel()), [variation <= radius, x >= 55])
    else:
        oracle.solve(0.5 * cp.sum_squares(x - Y.ravel()) + 30 * variation)
    return x.value.reshape(Y.shape)


def constrained(path, p, method, gain=1, **keywords):
    regularizer, operator = (
        NLTV(GUIDE, p, delta=35),
        Mask(KEEP) @ Blur(gain * oracle.ASYMMETRIC_PSF),
    )
    keywords |= {"operator": operator, "regularizer": regularizer, "bounds": (55, None)}
    return xb.restore_constrained(path.put(gain * Y), 0.4 * regularizer(GUIDE), method, **keywords)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("p", [2, math.inf])
def test_restore(path, p, dtype):
    result = xb.restore(path.put(Y, dtype), 30, regularizer=NLTV(GUIDE, p, delta=35))
    assert result.x.dtype == path.put(Y, dtype).dtype
    assert oracle.relative_error(path.get(result.x), minimiser(p, False)) <= 1e-3


@pytest.mark.parametrize(
    ("p", "method"),
    [
        (2, "epigraph"),
        (2, "direct"),
        (2, "direct-sort"),
        (math.inf, "epigraph"),
        (math.inf, "direct"),
    ],
)
@pytest.mark.slow(when=lambda given: getattr(given, "path", "") == "numpy")
def test_restore_constrained(path, p, method):
    x = path.get(constrained(path, p, method).x)
    assert oracle.relative_error(x, minimiser(p, True)) <= 1e-3


@on(KERNELS_ON)
@pytest.mark.parametrize(("p", "method"), [(2, "direct"), (math.inf, "epigraph")])
@pytest.mark.slow
def test_the_papers_algorithm_has_the_same_limit(path, p, method):
    # Its fixed step creeps when L is far weaker than A. Scaling A and y keeps the minimiser.
    result = constrained(path, p, method, gain=0.15, solver="mlfbf", tol=0, max_iter=8000)
    assert oracle.relative_error(path.get(result.x), minimiser(p, True)) <= 1e-3


def test_a_grey_guide_couples_the_channels_of_a_colour_image(path):
    y, x = noisy_blocks((6, 7, 3)), cp.Variable((42, 3))
    matrices = plain_blocks(plain_weights(GUIDE[:6, :7], **SMALL), 2)
    variation = cp.sum(cp.norm(cp.hstack([matrix @ x for matrix in matrices]), 2, axis=1))
    oracle.solve(0.5 * cp.sum_squares(x - y.reshape(42, 3)) + 30 * variation)
    regularizer = NLTV(GUIDE[:6, :7], delta=35, **SMALL)
    result = xb.restore(path.put(y), 30, regularizer=regularizer, channel_axis=-1)
    assert oracle.relative_error(path.get(result.x).reshape(42, 3), x.value) <= 1e-3


def test_results_repeat_exactly_whatever_the_threads(monkeypatch):
    y, results = np.float32(noisy_blocks((200, 210))), []
    for threads in (1, 2, 5):
        monkeypatch.setattr(cpu, "thread_count", lambda threads=threads: threads)
        results.append(xb.restore(y, 20, regularizer=NLTV(y), tol=0, max_iter=8).x)
    assert_array_equal(results[0], results[1])
    assert_array_equal(results[0], results[2])


@pytest.mark.parametrize(("scale", "shift"), [(1 / 255, 0), (1e-200, 0), (1e200, 0), (1, 1e6)])
def test_the_default_delta_follows_the_guides_scale(scale, shift):
    assert NLTV(strided(scale * GUIDE + shift))(Y) == pytest.approx(NLTV(GUIDE)(Y), rel=1e-6)


@pytest.mark.parametrize("delta", [None, 1e-300, 1e300])
@pytest.mark.parametrize("guide", [0 * GUIDE, np.uint8(GUIDE)], ids=["flat", "uint8"])
def test_weights_sum_to_one_whatever_the_guide(path, guide, delta):
    operator = NLTV(path.put(guide, np.float32), delta=delta).operator
    # Entry i of the blocks for an impulse at i is −√ω.
    sums = [
        np.sum(operator(impulse.reshape(Y.shape))[:, i // 12, i % 12] ** 2)
        for i, impulse in enumerate(np.eye(144))
    ]
    assert_allclose(sums, 1, rtol=1e-5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: NLTV(GUIDE, window=10), "window must be odd"),
        (lambda: NLTV(GUIDE, window=1), "window must be odd and at least 3"),
        (lambda: NLTV(GUIDE, window=5.0), "window must be an integer"),
        (lambda: NLTV(GUIDE, patch=4), "patch must be odd"),
        (lambda: NLTV(GUIDE, neighbours=3), "neighbours must be at least 4"),
        (lambda: NLTV(GUIDE, delta=0), "delta must be positive"),
        (lambda: NLTV(GUIDE, p=3), "p must be"),
        (lambda: NLTV(GUIDE[0]), "guide must have two spatial axes"),
        (lambda: NLTV(np.ones((5, 6, 7))), "guide must have two spatial axes"),
        (lambda: NLTV(GUIDE[:1, :1]), "guide has a single pixel"),
        (lambda: NLTV(GUIDE * np.nan), "guide holds NaN"),
        (lambda: NLTV(GUIDE).operator.adjoint(np.ones((2, 12, 12))), r"y must have shape \(14,"),
        (lambda: NLTV(GUIDE)(Y[1:]), r"guide has spatial shape \(12, 12\), but .* \(11, 12\)"),
        (
            lambda: xb.restore(np.ones((12, 12, 3)), 1, regularizer=NLTV(GUIDE)),
            "guide .* channel_axis",
        ),
        (lambda: xb.restore_constrained(Y[1:], 1, regularizer=NLTV(GUIDE)), "guide has spatial"),
        (lambda: xb.restore_constrained(Y, -1, regularizer=NLTV(GUIDE)), "radius must not be"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
