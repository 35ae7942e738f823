"""Each refitted image against CVXPY's, for every penalty, algorithm, mode and model."""

import functools
from dataclasses import dataclass

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import xproxbench as xb
from tests.support import oracle, refit_oracle
from tests.support.images import noisy_blocks, strided
from tests.support.oracle import ASYMMETRIC_PSF, relative_error
from tests.support.paths import KERNELS_ON, on
from tests.support.splittings import refitted_by_douglas_rachford
from xproxbench.operators import Blur, Mask
from xproxbench.prox.refit import PENALTIES
from xproxbench.regularizers import NLTV, TGV, TV

WEIGHT = 36
SYMMETRIC_PSF = np.outer([1, 6, 1], [1, 2, 10, 2, 1]) / 128
GRAPH = {"window": 3, "patch": 3, "neighbours": 4}


@dataclass(frozen=True, eq=False)
class Scene:
    shape: tuple
    regularizer: object = TV()
    axis: int | None = None
    psf: np.ndarray | None = None
    boundary: str = "periodic"
    keep: np.ndarray | None = None

    def forward(self, x):
        x = x if self.psf is None else oracle.blur(x, self.psf, self.boundary)
        return x if self.keep is None else self.keep * x

    @property
    def y(self):
        return self.forward(noisy_blocks(self.shape))

    @property
    def groups(self):
        if isinstance(self.regularizer, TGV):
            return refit_oracle.tgv_groups(self.shape, self.regularizer.zeta, self.axis)
        if isinstance(self.regularizer, NLTV):
            return refit_oracle.groups_of(self.regularizer.operator, self.shape, self.regularizer.p)
        return refit_oracle.tv_groups(self.shape, self.axis, self.regularizer.p)

    def refit(self, path, penalty, mode, solver, **stop):
        operator = None if self.psf is None else Blur(self.psf, self.boundary)
        operator = operator if self.keep is None else Mask(self.keep) @ operator
        keywords = {"operator": operator, "regularizer": self.regularizer, "solver": solver}
        y = path.put(strided(self.y))
        return xb.refit(y, WEIGHT, penalty, mode, channel_axis=self.axis, **keywords, **stop)


SCENES = {
    "denoise": Scene((12, 12)),
    "row": Scene((1, 23)),
    "volume": Scene((3, 4, 5)),
    "colour": Scene((5, 6, 3), axis=-1),
    "anisotropic": Scene((7, 10), TV(1)),
    "deblur": Scene((7, 10), psf=ASYMMETRIC_PSF),
    "deblur-cosine": Scene((9, 7), psf=SYMMETRIC_PSF, boundary="reflect"),
    "deblur-reflect": Scene((9, 7), psf=ASYMMETRIC_PSF, boundary="reflect"),
    "mask-blur": Scene((7, 8), psf=ASYMMETRIC_PSF, keep=noisy_blocks((7, 8), seed=1) % 5 > 1),
    "nltv": Scene((7, 8), NLTV(noisy_blocks((7, 8), 10), **GRAPH, delta=200)),
    "nltv-l1": Scene((7, 8), NLTV(noisy_blocks((7, 8), 10), 1, **GRAPH, delta=200)),
    "tgv": Scene((7, 8), TGV()),
    "tgv-deblur": Scene((7, 8), TGV(), psf=ASYMMETRIC_PSF),
    "tgv-colour": Scene((4, 3, 5), TGV(0.6), axis=1),
}
WAYS = [("joint", "auto"), ("joint", "dr"), ("posterior", "dr")]


@functools.cache
def solved(name, penalty):
    scene = SCENES[name]
    return refit_oracle.refitting(scene.y, WEIGHT, penalty, scene.groups, scene.forward)


def assert_refitted(path, result, name, penalty):
    scene, (biased, support, expected) = SCENES[name], solved(name, penalty)
    x = path.get(result.x)
    assert result.converged
    assert_array_equal(path.get(result.support).ravel(), support.ravel())
    assert relative_error(path.get(result.biased), biased) <= 1e-4
    assert relative_error(x, expected) <= 1e-4
    assert np.linalg.norm(scene.forward(x) - scene.y) < np.linalg.norm(
        scene.forward(biased) - scene.y
    )


@on(KERNELS_ON)
@pytest.mark.parametrize(("mode", "solver"), WAYS)
@pytest.mark.parametrize("penalty", [name for name in PENALTIES if name != "so"])
def test_every_penalty(path, penalty, mode, solver):
    # tol bounds the relative error, and here 1e-5 of the norm allows a pixel more than 1e-3.
    # Joint Douglas-Rachford on a quadratic penalty stops close enough to the bound to use that.
    tol = 5e-6 if (mode, solver) == ("joint", "dr") and penalty in ("qo", "qd") else 1e-5
    result = SCENES["denoise"].refit(path, penalty, mode, solver, tol=tol)
    _, support, expected = solved("denoise", penalty)
    assert_allclose(path.get(result.x), expected, atol=1e-3)
    assert_array_equal(path.get(result.support).ravel(), support.ravel())
    assert support.sum() == 46


def test_the_soft_orientation_penalty_needs_a_short_step_for_its_last_digits():
    _, x = refitted_by_douglas_rachford(SCENES["denoise"].y, WEIGHT, "so", 0.05, 1.0, 3000)
    assert_allclose(x, solved("denoise", "so")[2], atol=1e-3)


@pytest.mark.parametrize(("mode", "solver"), [("posterior", "auto"), ("joint", "dr")])
@pytest.mark.parametrize("name", list(SCENES)[1:])
def test_every_model(path, name, mode, solver):
    assert_refitted(path, SCENES[name].refit(path, "sd", mode, solver, tol=1e-4), name, "sd")


@pytest.mark.parametrize(
    ("name", "penalty"), [("anisotropic", "hd"), ("colour", "qo"), ("tgv", "qd"), ("deblur", "so")]
)
def test_other_penalties_on_other_blocks(path, name, penalty):
    result = SCENES[name].refit(path, penalty, "joint", "dr", tol=1e-4)
    assert_refitted(path, result, name, penalty)


@pytest.mark.parametrize("penalty", ["qo", "sd"])
def test_both_algorithms_reach_the_same_objective(penalty):
    scene, (biased, support, _) = SCENES["denoise"], solved("denoise", penalty)
    kept = support.reshape(scene.shape)
    phi = xb.prox.RefitPenalty(penalty, oracle.gradient(biased)[:, kept], WEIGHT)

    def objective(solver):
        x = xb.refit(scene.y, WEIGHT, penalty, solver=solver, tol=1e-5).x
        assert_allclose(oracle.gradient(x)[:, ~kept], 0, atol=1e-3)
        return 0.5 * np.sum((x - scene.y) ** 2) + phi(oracle.gradient(x)[:, kept]).sum()

    assert objective("dr") == pytest.approx(objective("auto"), rel=1e-5)
