"""Regularizers other than TV on voxels that are no cubes."""

import itertools

import cvxpy as cp
import numpy as np
import pytest
import pywt
import tifffile
from scipy.ndimage import gaussian_filter

import xproxbench as xb
from tests.support import oracle
from tests.support.command import command
from tests.support.images import noisy_blocks
from tests.support.noise import white
from tests.support.terms import second_differences
from xproxbench.operators import Blur, Wavelet
from xproxbench.regularizers import NLTV, TGV, GroupSparsity, Hessian, Tikhonov

SHAPE, SPACING = (4, 5, 6), np.array([3.0, 0.5, 0.8])
Y, SIZE = noisy_blocks(SHAPE) / 20, 120
D = oracle.matrix_of(oracle.gradient, SHAPE).reshape(3, SIZE, SIZE) / SPACING[:, None, None]


def total(rows):
    return cp.sum(cp.norm(cp.vstack(rows), 2, axis=0))


def hessian(x):
    entries = oracle.matrix_of(second_differences, SHAPE).reshape(9, SIZE, SIZE)
    return total([e @ x / h for e, h in zip(entries, np.outer(SPACING, SPACING).flat, strict=True)])


def tgv(x):
    z, pairs = cp.Variable((3, SIZE)), itertools.product(range(3), repeat=2)
    bends = [(D[a].T @ z[b] + D[b].T @ z[a]) / 2 for a, b in pairs]
    return total([D[a] @ x - 0.45 * z[a] for a in range(3)]) + total(bends)


STATED = {
    "hessian": (Hessian(spacing=SPACING), hessian),
    "tgv": (TGV(spacing=SPACING), tgv),
    "gradient": (Tikhonov(1, spacing=SPACING), lambda x: cp.sum_squares(np.vstack(D) @ x) / 2),
    "laplacian": (
        Tikhonov(2, spacing=SPACING),
        lambda x: cp.sum_squares(sum(d.T @ d for d in D) @ x) / 2,
    ),
}


@pytest.mark.every_path
@pytest.mark.parametrize("name", STATED)
@pytest.mark.parametrize(
    "psf", [np.ones((1, 1, 1)), np.array([[[1, 6, 1]]]) / 8], ids=["id", "blur"]
)
@pytest.mark.slow(when=lambda given: given.path != "cpu-kernels")
def test_the_minimiser_is_cvxpys(path, name, psf):
    (regularizer, stated), x = STATED[name], cp.Variable(SIZE)
    forward = oracle.matrix_of(lambda v: oracle.blur(v, psf), SHAPE)
    oracle.solve(cp.sum_squares(forward @ x - Y.ravel()) / 2 + 0.1 * stated(x))
    operator = Blur(psf) if psf.size > 1 else None
    found = xb.restore(path.put(Y), 0.1, regularizer=regularizer, operator=operator).x
    assert (
        oracle.relative_error(path.get(found) - Y.mean(), x.value.reshape(SHAPE) - Y.mean()) < 1e-3
    )


@pytest.mark.parametrize("kind", [Hessian, TGV, Tikhonov, GroupSparsity])
def test_a_bad_spacing_is_named(kind):
    with pytest.raises(ValueError, match="spacing"):
        kind(spacing=(1, 0))
    with pytest.raises(ValueError, match="spacing has 2 entries"):
        xb.restore(Y, 1, regularizer=kind(spacing=(1, 2)))


def test_a_wavelet_splits_a_coarse_axis_last():
    x = white((4, 16, 16))
    coarse = pywt.dwtn(x, "haar", axes=(1, 2))["aa"]
    found = Wavelet("haar", 2, spacing=(2.2, 1, 1))(x)
    assert np.allclose(found[:2, :4, :4], pywt.dwtn(coarse, "haar")["aaa"])
    assert np.allclose(found[:, 8:, 8:], pywt.dwtn(x, "haar", axes=(1, 2))["dd"])


def test_a_group_is_as_long_along_each_axis():
    x = white((4, 8))
    norms = np.sqrt((x**2).reshape(2, 2, 2, 4).sum(axis=(1, 3)))
    assert GroupSparsity(4, False, None, spacing=(6, 3))(x) == pytest.approx(norms.sum())


def test_groups_that_know_the_voxel_restore_a_stack_better():
    clean = 5000 * gaussian_filter(white((128, 48, 48)), 3)[::8]
    y = np.float32(clean + 10 * white(clean.shape, 1))
    blind, knowing = (
        np.std(xb.choose_weight(y, 10, regularizer=GroupSparsity(spacing=own)).x - clean)
        for own in (None, (8, 1, 1))
    )
    assert knowing < 0.99 * blind


def test_a_non_local_difference_is_over_the_length_of_its_link():
    rows, columns = np.mgrid[:9, :11].astype(float)
    guide = white(rows.shape)
    plain, spaced = (NLTV(guide, spacing=own).operator for own in (None, (6, 2)))
    down, across = plain(rows), plain(columns)
    assert np.allclose(np.hypot(spaced(3 * rows), spaced(columns)), np.hypot(down, across))
    with pytest.raises(ValueError, match="spacing has 3 entries"):
        NLTV(guide, spacing=(1, 2, 3))


def test_a_segmentation_that_knows_the_voxel_finds_a_round_lesion_better():
    rows, columns = np.mgrid[-17:17, -136:136]
    lesion, psf = np.hypot(8 * rows, columns) < 40, np.outer([-0.4, 1, -0.4], [0.5, 1, 0.5])
    tissue = np.random.default_rng(2).laplace(scale=np.where(lesion, 4, 1))
    y = Blur(psf)(tissue) + 0.1 * white(lesion.shape)
    blind, knowing = (
        np.sum((xb.restore_and_segment(y, psf, 0.1, spacing=own).labels == 0) != lesion)
        for own in (None, (8, 1))
    )
    assert knowing < 0.8 * blind


def test_segment_takes_the_voxel_of_a_file_or_of_its_flag(elsewhere):
    y = np.float32(white((12, 40)) * np.where(np.arange(40) < 20, 4, 1))
    tifffile.imwrite("y.tif", y, imagej=True, resolution=(8, 1), metadata={"unit": "um"})

    def shapes(*flags):
        flags += ("--shape-map", "p.npy", "--max-iter", 5, "--force")
        assert command("segment", "y.tif", "-o", "x.npy", *flags).exit_code == 0
        return np.load("p.npy")

    assert np.array_equal(shapes(), shapes("--spacing", "8,1"))
    assert not np.allclose(shapes(), shapes("--spacing", "1,1"))
