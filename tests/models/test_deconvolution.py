"""Each border, by the transform that suits it."""

import numpy as np
import pytest
import skimage.data
import xarray
from numpy.testing import assert_allclose, assert_array_equal

import xproxbench as xb
from tests.support import oracle
from tests.support.images import noisy_blocks
from tests.support.oracle import ASYMMETRIC_PSF
from tests.support.paths import NUMPY, REAL, STRICT, on
from xproxbench.experiments import catalogue
from xproxbench.losses import Poisson
from xproxbench.operators import Blur, Mask, Subsample
from xproxbench.regularizers import TGV, GroupSparsity, Hessian, Tikhonov

BORDERS = ["periodic", "reflect", "zero", "valid"]
PSFS = {"even": catalogue.gaussian(1, 0.7), "uneven": ASYMMETRIC_PSF, "large": catalogue.shake(6)}
CLEAN = noisy_blocks((10, 11), 5)


def seen(psf, boundary, clean=CLEAN):
    blurred = oracle.blur(clean, psf, boundary)
    return blurred + 3 * np.random.default_rng(1).standard_normal(blurred.shape)


@on(REAL, STRICT)
@pytest.mark.parametrize("bounds", [None, (70, 170)])
@pytest.mark.parametrize("name", PSFS)
@pytest.mark.parametrize("boundary", BORDERS)
def test_deblurring_gives_cvxpys_result(path, boundary, name, bounds):
    psf, y = PSFS[name], seen(PSFS[name], boundary)
    x = xb.restore(path.put(y), 4, operator=Blur(psf, boundary), bounds=bounds).x
    given = {"weight": 4, "bounds": bounds, "shape": CLEAN.shape}
    expected = oracle.restoration(y, forward=lambda x: oracle.blur(x, psf, boundary), **given)
    assert oracle.relative_error(path.get(x), expected) < 1e-3


@pytest.mark.parametrize("boundary", BORDERS)
@pytest.mark.parametrize(
    "regularizer", [Hessian(), Tikhonov(2), TGV(), GroupSparsity(levels=1)], ids=repr
)
@pytest.mark.each_value
def test_other_regularizers_give_chambolle_pocks_result(regularizer, boundary):
    given = {"operator": Blur(PSFS["even"], boundary), "regularizer": regularizer}
    y = seen(PSFS["even"], boundary)
    x, closer = xb.restore(y, 2, **given).x, xb.restore(y, 2, solver="pd", tol=1e-4, **given).x
    assert oracle.relative_error(x, closer) < 1e-3


@pytest.mark.parametrize("boundary", BORDERS)
@pytest.mark.parametrize("name", ["even", "large"])
@pytest.mark.slow(when=lambda given: given.name == "large" or given.boundary != "valid")
def test_a_large_image_of_a_slow_length_gives_chambolle_pocks_result(name, boundary):
    """Its kernels are queued, and 131 is a prime beyond our FFT's."""
    y = seen(PSFS[name], boundary, skimage.data.camera()[100:231, 200:340].astype(float))
    blur = Blur(PSFS[name], boundary)
    x = xb.restore(np.float32(y), 0.5, operator=blur).x
    closer = xb.restore(y, 0.5, operator=blur, solver="pd", tol=0, max_iter=1500).x
    assert oracle.relative_error(x, closer) < 1e-3


@pytest.mark.parametrize(
    ("name", "most"),
    [("low-noise", 200), ("shake-periodic", 150), ("bounded", 150), ("inpaint", 350)],
)
def test_everyday_problems_take_few_iterations(name, most):
    clean = catalogue.square(skimage.data.camera(), 256)
    assert catalogue.everyday(clean, name).on(np.asarray)().iterations < most


VALID = Blur(ASYMMETRIC_PSF, "valid")
Y = seen(ASYMMETRIC_PSF, "valid")


@on(NUMPY)
@pytest.mark.parametrize(
    "call",
    [
        lambda **given: xb.restore(Y, 0.1, loss=Poisson(), **given),
        lambda **given: xb.restore(Y, 4, solver="dr", **given),
        lambda **given: xb.restore(Y, 4, solver="mlfbf", **given),
        lambda **given: xb.restore(Y, 4, x0=xb.restore(Y, 5, **given), **given),
        lambda **given: xb.restore_constrained(Y, 2000, **given),
        lambda **given: xb.restore_constrained(Y, 0, **given),
        lambda **given: xb.restore_within(Y, 40, **given),
        lambda **given: xb.refit(Y, 10, **given),
        lambda **given: xb.choose_weight(Y, 3, weights=[1], **given),
        lambda operator: xb.minimize(
            0 * CLEAN, [xb.solvers.SquaredError(Y, operator=operator), 4 * xb.regularizers.TV()]
        ),
    ],
)
def test_every_model_takes_the_valid_border_as_it_takes_its_matrix(path, call):
    matrix = oracle.matrix_of(lambda x: oracle.blur(x, ASYMMETRIC_PSF, "valid"), CLEAN.shape)
    x, expected = (
        call(operator=VALID).x,
        call(operator=xb.operators.as_operator(matrix, CLEAN.shape)).x,
    )
    assert x.shape == CLEAN.shape
    assert np.linalg.norm(x - expected) < 0.02 * np.linalg.norm(expected)


@pytest.mark.parametrize(
    "operator",
    [
        VALID @ Mask(CLEAN > 55),
        Mask(Y > 55) @ VALID,
        Subsample(2, shape=Y.shape) @ VALID,
        VALID @ VALID,
    ],
)
def test_the_valid_border_composes(operator):
    y = operator(CLEAN)
    expected = oracle.restoration(y, weight=2, forward=operator, shape=CLEAN.shape)
    assert oracle.relative_error(xb.restore(y, 2, operator=operator).x, expected) < 1e-3


def test_the_valid_border_takes_channels_a_batch_and_data_smaller_than_the_psf():
    ys = np.stack([Y, Y[::-1]])
    each = [xb.restore(y, 4, operator=VALID).x for y in ys]
    assert_allclose(xb.restore(ys, 4, operator=VALID, batch_axis=0).x, each, atol=0.5)
    assert xb.restore(ys, 4, operator=VALID, channel_axis=0).x.shape == (2, *CLEAN.shape)
    assert_allclose(xb.restore([[7.0]], 1, operator=VALID).x, np.full((2, 3), 7))


def test_the_valid_border_keeps_the_coordinates_of_its_pixels():
    image = xarray.DataArray(CLEAN, {"row": np.arange(10), "column": np.arange(11)})
    blurred = Blur(np.ones((5, 2)), "valid")(image)
    assert_array_equal(blurred, Blur(np.ones((5, 2)))(image).sel(blurred.coords))


def test_segmentation_names_the_borders_that_it_takes():
    with pytest.raises(ValueError, match="boundary must be one of"):
        xb.restore_and_segment(CLEAN, ASYMMETRIC_PSF, 1, boundary="wrap")
    with pytest.raises(ValueError, match="takes no wavelet"):
        xb.restore_and_segment(CLEAN, ASYMMETRIC_PSF, 1, boundary="valid", wavelet="haar")


def test_a_mirrored_psf_may_be_longer_than_the_stack():
    psf, stack = np.random.default_rng(0).random((9, 3, 3)), noisy_blocks((3, 12, 12))
    for boundary in "reflect", "zero":
        for one in psf, psf[:5], np.ones((5, 3, 3)):
            blur, data = Blur(one, boundary), stack[::-1]
            assert_allclose(blur(stack), oracle.blur(stack, one, boundary))
            assert np.vdot(blur(stack), data) == pytest.approx(np.vdot(stack, blur.adjoint(data)))
