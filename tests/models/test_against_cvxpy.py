"""With default settings, each model ends within its tolerance of CVXPY's minimiser."""

import functools
import math
from dataclasses import dataclass, field

import numpy as np
import pytest

import xproxbench as xb
from tests.support import oracle
from tests.support.images import noisy_blocks, strided
from tests.support.oracle import ASYMMETRIC_PSF, relative_error
from tests.support.paths import KERNELS_ON, on
from xproxbench.operators import Blur, Mask
from xproxbench.regularizers import TV

WEIGHT = 12


@dataclass(frozen=True, eq=False)
class Scene:
    shape: tuple
    psf: np.ndarray | None = None
    boundary: str = "periodic"
    lost: float = 0
    keywords: dict = field(default_factory=dict)

    @property
    def axis(self):
        return self.keywords.get("channel_axis")

    @property
    def keep(self):
        spatial = self.shape if self.axis is None else np.delete(self.shape, self.axis)
        return np.random.default_rng(1).random(spatial) >= self.lost

    def forward(self, x):
        def widened(array):
            return array if self.axis is None else np.expand_dims(array, self.axis)

        blurred = x if self.psf is None else oracle.blur(x, widened(self.psf), self.boundary)
        return widened(self.keep) * blurred

    @property
    def y(self):
        return self.forward(noisy_blocks(self.shape))

    def call(self, model, path, level, p=2, dtype=np.float64, **keywords):
        operator = None if self.psf is None else Blur(self.psf, self.boundary)
        if self.lost:
            operator = Mask(self.keep) @ operator if operator else Mask(self.keep)
        y = path.put(strided(self.y.astype(dtype)))
        result = model(y, level, operator=operator, regularizer=TV(p), **self.keywords, **keywords)
        assert result.x.dtype == y.dtype
        return result

    def radius(self, p):
        blocks = oracle.gradient(noisy_blocks(self.shape, sigma=0), self.axis)
        return 0.7 * np.linalg.norm(blocks, p, axis=0).sum()

    def error(self, x, reference, p):
        # With lost pixels a polyhedral TV has many minimisers, which share only A x.
        if self.lost and (p != 2 or self.psf is None):
            x, reference = self.forward(x), self.forward(reference)
        return relative_error(x, reference)


SCENES = {
    "denoise": Scene((7, 10)),
    "row": Scene((1, 23)),
    "signal": Scene((19,)),
    "volume": Scene((3, 4, 5)),
    "bounded": Scene((7, 10), keywords={"bounds": (70, 150)}),
    "colour": Scene((5, 6, 3), keywords={"channel_axis": -1}),
    "inpaint": Scene((7, 10), lost=0.3),
    "deblur": Scene((7, 10), ASYMMETRIC_PSF),
    "deblur-reflect": Scene((9, 7), ASYMMETRIC_PSF, "reflect"),
    "deblur-bounded": Scene((7, 10), ASYMMETRIC_PSF, keywords={"bounds": (70, 150)}),
    "mask-blur": Scene((9, 11), ASYMMETRIC_PSF, lost=0.3, keywords={"bounds": (0, 255)}),
    "mask-blur-colour": Scene((5, 3, 6), ASYMMETRIC_PSF, lost=0.2, keywords={"channel_axis": 1}),
}
EVERY_ORDER = ["denoise", "row", "colour", "mask-blur"]
CASES = [(n, p) for n in SCENES for p in (oracle.ORDERS if n in EVERY_ORDER else [2])]
PAPER_CASES = [("denoise", 2), ("row", 2), ("colour", 2), ("mask-blur", 2), ("mask-blur", math.inf)]


@functools.cache
def minimiser(name, p, constrained):
    scene = SCENES[name]
    level = {"radius": scene.radius(p)} if constrained else {"weight": WEIGHT}
    return oracle.restoration(scene.y, p=p, forward=scene.forward, **level, **scene.keywords)


def assert_solved(path, result, name, p, constrained):
    scene, x = SCENES[name], path.get(result.x)
    assert result.converged
    assert scene.error(x, minimiser(name, p, constrained), p) <= 1e-3
    low, high = scene.keywords.get("bounds", (-np.inf, np.inf))
    assert low <= x.min() <= x.max() <= high
    if constrained:
        assert TV(p)(x, channel_axis=scene.axis) <= scene.radius(p) * (1 + 2e-3)


@pytest.mark.parametrize(("name", "p"), CASES)
def test_restore(path, name, p):
    assert_solved(path, SCENES[name].call(xb.restore, path, WEIGHT, p), name, p, False)


@pytest.mark.parametrize("method", ["epigraph", "direct", "direct-sort"])
@pytest.mark.parametrize(("name", "p"), CASES)
def test_restore_constrained(path, name, p, method):
    scene = SCENES[name]
    result = scene.call(xb.restore_constrained, path, scene.radius(p), p, method=method)
    assert_solved(path, result, name, p, True)


@pytest.mark.parametrize("name", ["denoise", "colour", "deblur", "mask-blur"])
def test_float32(path, name):
    scene = SCENES[name]
    assert_solved(path, scene.call(xb.restore, path, WEIGHT, dtype=np.float32), name, 2, False)
    for method in ("auto", "epigraph"):
        result = scene.call(
            xb.restore_constrained, path, scene.radius(2), 2, np.float32, method=method
        )
        assert_solved(path, result, name, 2, True)


@pytest.mark.parametrize(("solver", "tol"), [("pd", None), ("mlfbf", 1e-7)])
@pytest.mark.parametrize(("name", "p"), PAPER_CASES)
def test_restore_with_each_solver(path, name, p, solver, tol):
    result = SCENES[name].call(xb.restore, path, WEIGHT, p, solver=solver, tol=tol)
    assert_solved(path, result, name, p, False)


@pytest.mark.parametrize("method", ["epigraph", "direct", "direct-sort"])
@pytest.mark.parametrize(("name", "p"), PAPER_CASES)
@on(KERNELS_ON)
@pytest.mark.each_value
def test_the_papers_algorithm_has_the_same_limit(path, name, p, method):
    scene, keywords = SCENES[name], {"method": method, "solver": "mlfbf", "tol": 1e-7}
    result = scene.call(xb.restore_constrained, path, scene.radius(p), p, **keywords)
    assert_solved(path, result, name, p, True)


class Measurements:
    """A dense matrix, as a user would wrap one: flat data, float64, no stated norm."""

    def __init__(self, shape):
        self.shape = shape
        self.matrix = 7 * np.random.default_rng(2).standard_normal((50, math.prod(shape)))

    def __call__(self, x):
        return self.matrix @ x.ravel()

    def adjoint(self, y):
        return (self.matrix.T @ y).reshape(self.shape)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(("shape", "axis"), [((6, 7), None), ((4, 5, 3), 2)])
def test_any_object_with_an_adjoint_is_an_operator(shape, axis, dtype):
    operator = Measurements(shape)
    y = operator(noisy_blocks(shape))
    result = xb.restore(y.astype(dtype), 2e4, operator=operator, channel_axis=axis)
    expected = oracle.restoration(
        y / 70,
        weight=2e4 / 70**2,
        forward=lambda x: operator(x) / 70,
        shape=shape,
        channel_axis=axis,
    )
    assert result.x.dtype == dtype
    assert relative_error(result.x, expected) <= 1e-3


@pytest.mark.parametrize("solver", ["accelerated", "pd", "mlfbf"])
@pytest.mark.parametrize("name", ["denoise", "bounded"])
def test_the_gap_bounds_the_excess_objective(path, name, solver):
    scene = SCENES[name]

    def objective(x):
        return 0.5 * np.sum((x - scene.y) ** 2) + WEIGHT * TV()(x)

    early, late = (
        scene.call(xb.restore, path, WEIGHT, solver=solver, tol=0, max_iter=n) for n in (8, 600)
    )
    excess = objective(path.get(early.x)) - objective(minimiser(name, 2, False))
    assert 0 < excess <= early.gap
    assert 0 <= late.gap < 1e-3 * early.gap
