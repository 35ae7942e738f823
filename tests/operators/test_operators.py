import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.support import oracle
from tests.support.images import strided
from tests.support.oracle import ASYMMETRIC_PSF
from tests.support.paths import REAL, on
from xproxbench.operators import Blur, CompressedSensing, Gradient, Mask, Subsample, Wavelet
from xproxbench.operators.base import Composition

RNG = np.random.default_rng(0)
KEEP = RNG.random((6, 8)) < 0.6
SIGNED_PSF = RNG.standard_normal((3, 4))
LARGE_PSF = RNG.random((12, 13))  # takes the FFT on every path
WITH_STRICT = on(REAL, ["strict-device"])


class EveryOtherRow:
    def __call__(self, x):
        return x[::2, ...]

    def adjoint(self, y):
        xp = y.__array_namespace__() if hasattr(y, "__array_namespace__") else np
        return xp.reshape(xp.stack([y, 0 * y], axis=1), (-1, *y.shape[1:]))


OPERATORS = {
    "gradient": (Gradient(), (6, 8)),
    "gradient-row": (Gradient(), (1, 9)),
    "gradient-colour": (Gradient(channel_axis=-1), (5, 4, 3)),
    "gradient-4d": (Gradient(), (2, 3, 2, 4)),
    "blur": (Blur(ASYMMETRIC_PSF), (6, 8)),
    "blur-signed": (Blur(SIGNED_PSF), (6, 8)),
    "blur-reflect": (Blur(ASYMMETRIC_PSF, "reflect"), (6, 8)),
    "blur-zero": (Blur(ASYMMETRIC_PSF, "zero"), (6, 8)),
    "blur-valid": (Blur(ASYMMETRIC_PSF, "valid"), (6, 8)),
    "blur-large": (Blur(LARGE_PSF), (13, 15)),
    "blur-large-reflect": (Blur(LARGE_PSF, "reflect"), (12, 13)),
    "blur-colour": (Blur(ASYMMETRIC_PSF, "reflect"), (6, 8, 3)),
    "mask": (Mask(KEEP), (6, 8)),
    "mask-blur": (Mask(KEEP) @ Blur(ASYMMETRIC_PSF), (6, 8)),
    "gradient-blur": (Gradient() @ Blur(ASYMMETRIC_PSF), (6, 8)),
    "foreign-blur": (EveryOtherRow() @ Blur(ASYMMETRIC_PSF), (6, 8)),
    "subsample": (Subsample((2, 3), shape=(5, 8)), (5, 8)),
    "subsample-colour": (Subsample((2, 1)), (4, 5, 3)),
    "sensing": (CompressedSensing((5, 8), 0.4), (5, 8)),
    "synthesis": (CompressedSensing((6, 7), 0.5) @ Wavelet("db2", 2).T, (6, 7)),
}
every_operator = pytest.mark.parametrize(("operator", "shape"), OPERATORS.values(), ids=OPERATORS)


@WITH_STRICT
@every_operator
def test_adjoint_identity(path, operator, shape):
    rng = np.random.default_rng(1)
    x = rng.standard_normal(shape)
    image = path.get(operator(path.put(x)))
    z = rng.standard_normal(image.shape)
    back = path.get(operator.adjoint(path.put(z)))
    assert np.vdot(image, z) == pytest.approx(np.vdot(x, back), rel=1e-12, abs=1e-12)


@every_operator
def test_norm_is_a_close_upper_bound(operator, shape):
    true_norm = np.linalg.norm(oracle.matrix_of(operator, shape), 2)
    # A product's bound is that of its factors, though a blur damps what a gradient amplifies.
    slack = 2 if isinstance(operator, Composition) else 1.6
    assert true_norm * (1 - 1e-12) <= operator.norm(shape) <= slack * true_norm


@every_operator
def test_float32_views_give_float32(operator, shape):
    x = np.random.default_rng(2).standard_normal(shape)
    result = operator(strided(x.astype(np.float32)))
    assert result.dtype == operator.adjoint(result).dtype == np.float32
    assert_allclose(result, operator(x), atol=1e-4)


@WITH_STRICT
@pytest.mark.parametrize("boundary", ["periodic", "reflect", "zero", "valid"])
@pytest.mark.parametrize(
    ("psf", "shape"),
    [
        (ASYMMETRIC_PSF, (7, 21)),
        (ASYMMETRIC_PSF, (2, 3)),
        (SIGNED_PSF, (7, 40)),
        (LARGE_PSF, (15, 13)),
        (ASYMMETRIC_PSF[1:], (1, 23)),
        (ASYMMETRIC_PSF[1], (23,)),
        (np.outer([1, 2, -3, 4, 5, 6], [2, 1, 0, 3, 5]), (6, 40)),  # separable
        (np.outer([1, 2, 5, 2, 1], [1, 3, 4, 9, 4, 3, 1]), (5, 40)),  # and symmetric
        (np.hypot(*np.indices((13, 11)) - np.reshape([6, 5], (2, 1, 1))), (15, 13)),
        (RNG.random((5, 3, 4)), (7, 12, 19)),
        (RNG.random((8, 7)), (131, 9)),  # a prime beyond our FFT's
    ],
)
def test_blur_is_scipys_convolution(path, psf, shape, boundary):
    x = np.random.default_rng(3).standard_normal(shape)
    blurred = path.get(Blur(path.put(psf), boundary)(path.put(x)))
    assert_allclose(blurred, oracle.blur(x, psf, boundary), atol=1e-12)
    v = np.random.default_rng(4).standard_normal(blurred.shape)
    back = path.get(Blur(psf, boundary).adjoint(path.put(v)))
    assert np.vdot(x, back) == pytest.approx(np.vdot(blurred, v), abs=1e-10)


@pytest.mark.parametrize("psf", [ASYMMETRIC_PSF, LARGE_PSF])
@pytest.mark.parametrize("axis", [None, 0, 1, -1])
def test_blur_and_mask_treat_each_channel_alone(path, psf, axis):
    rng = np.random.default_rng(4)
    channels, keep = rng.standard_normal((3, 13, 14)), rng.random((13, 14)) < 0.5
    operator = Mask(keep, channel_axis=axis) @ Blur(psf, channel_axis=axis)
    place = -1 if axis is None else axis
    result = path.get(operator(path.put(np.moveaxis(channels, 0, place))))
    expected = [keep * oracle.blur(channel, psf) for channel in channels]
    assert_allclose(np.moveaxis(result, place, 0), expected, atol=1e-12)


@WITH_STRICT
@pytest.mark.parametrize(
    ("shape", "axis"),
    [((5, 7), None), ((1, 1), None), ((9,), None), ((5, 4, 3), -1), ((5, 3, 4), 1)],
)
def test_gradient_is_forward_differences(path, shape, axis):
    x = np.random.default_rng(5).standard_normal(shape)
    assert_array_equal(path.get(Gradient(channel_axis=axis)(path.put(x))), oracle.gradient(x, axis))


def test_subsampling_keeps_every_nth_pixel():
    x = np.random.default_rng(6).standard_normal((5, 3, 7))
    assert_array_equal(Subsample(2)(x), x[::2, ::2, ::2])
    assert_array_equal(Subsample((2, 3), channel_axis=1)(x), x[::2, :, ::3])


@pytest.mark.parametrize("shape", [(6, 8), (5, 7), (9,)])
def test_sensing_reads_an_orthogonal_convolution(shape):
    whole, part = (oracle.matrix_of(CompressedSensing(shape, f, seed=3), shape) for f in (1, 0.4))
    assert_allclose(whole @ whole.T, np.eye(len(whole)), atol=1e-12)
    shifted = np.roll(whole[:, 0].reshape(shape), 1, axis=-1)
    assert_allclose(whole[:, 1], shifted.ravel(), atol=1e-12)
    assert len(part) == round(0.4 * len(whole))
    assert_allclose(np.sort(part @ whole.T)[:, -1], 1)


def test_a_seed_gives_the_same_sensing_in_every_version():
    y = CompressedSensing((2, 3), 0.5, seed=1)([[1, 2, 3], [4, 5, 6]])
    assert_allclose(y, [-5.95092, -2.09182, -2.95092], atol=1e-4)


def test_an_operator_keeps_its_own_copy_of_its_array():
    psf, keep = np.ones((1, 2)), np.ones((2, 2), bool)
    operator = Mask(keep) @ Blur(psf)
    psf[:], keep[:] = 5, False
    assert_array_equal(operator(np.ones((2, 2))), np.full((2, 2), 2))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Blur([[np.nan]]), "psf holds NaN"),
        (lambda: Blur([[0, 0]]), "psf is zero"),
        (lambda: Blur([]), "psf is empty"),
        (lambda: Blur([[1j]]), "psf must be real"),
        (lambda: Blur([[1]], "mirror"), "boundary must be one of"),
        (
            lambda: Blur(np.ones((3, 3)), "valid")(np.ones((2, 9))),
            r"psf of shape \(3, 3\) is larger",
        ),
        (lambda: Blur(np.ones((3, 3)))(np.ones(9)), "psf has 2 axes"),
        (lambda: Mask([[0, 255]]), "keep must hold only"),
        (lambda: Mask(KEEP)(np.ones((8, 6))), r"keep has shape \(6, 8\)"),
        (lambda: Mask(KEEP, channel_axis=0.5), "channel_axis must be an integer"),
        (lambda: Gradient(channel_axis=2)(np.ones((4, 4))), "channel_axis 2 is out of range"),
        (lambda: Gradient().adjoint(np.ones((3, 4, 4))), "y must hold one difference"),
        (lambda: Subsample(0), "factor must be at least 1"),
        (lambda: Subsample((2, 2))(np.ones(4)), "factor has 2 axes"),
        (lambda: Subsample(2, shape=(5, 5))(np.ones((4, 4))), r"shape is \(5, 5\)"),
        (lambda: Subsample(2, shape=(5, 5)).adjoint(np.ones((2, 2))), "y must have shape"),
        (lambda: CompressedSensing((4, 4), 1.5), "fraction must be at most 1"),
        (lambda: CompressedSensing((4, 4), 0), "fraction must be positive"),
        (lambda: CompressedSensing((4, 4), 0.5)(np.ones((4, 5))), r"shape is \(4, 4\)"),
        (lambda: CompressedSensing((4, 4), 0.5).adjoint(np.ones(7)), "y must have shape"),
        (lambda: Gradient()("image"), "x must hold numbers"),
        (lambda: Gradient() @ np.ones((4, 4)), "to apply an operator, call it"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
