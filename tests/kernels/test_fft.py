"""Our transforms, against SciPy's."""

import numpy as np
import pytest
import scipy.fft
from numpy.testing import assert_allclose, assert_array_equal

from tests.support.images import strided
from tests.support.paths import REAL, STRICT, on
from xproxbench.backend.threads import using_threads
from xproxbench.kernels import fft
from xproxbench.operators.transform import CompiledTransform, transform

# Each radix, rows that end within a band, and lines too long for the cache.
SIZES = [(16, 32), (5, 7), (1, 9), (9, 1), (30, 44), (127, 39), (3, 10, 18), (8, 2, 33), (2, 4608)]


def _filtered(x, gains, axes, is_cosine):
    if is_cosine:
        return scipy.fft.idctn(gains * scipy.fft.dctn(x, axes=axes), axes=axes)
    return scipy.fft.irfftn(gains * scipy.fft.rfftn(x, axes=axes), x.shape[1:], axes)


def _gains(sizes, is_cosine, seed):
    values = np.random.default_rng(seed).standard_normal(sizes)
    gains = abs(values if is_cosine else scipy.fft.rfftn(values))
    return 0.2 + gains / gains.max()


@on(["cpu-kernels"])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("is_cosine", [False, True])
@pytest.mark.parametrize("sizes", SIZES, ids=str)
def test_a_filter_is_scipys(path, sizes, is_cosine, dtype):
    x = np.random.default_rng(0).standard_normal((2, *sizes)).astype(dtype)
    axes, gains = tuple(range(1, x.ndim)), _gains(sizes, is_cosine, 1)
    ours = transform(x.shape, axes, is_cosine, x)
    result = ours.filter(strided(x), ours.arranged(gains))
    assert isinstance(ours, CompiledTransform)
    assert result.dtype == dtype
    assert_allclose(result, _filtered(x, gains, axes, is_cosine), atol=40 * np.finfo(dtype).eps)


@on(REAL, STRICT)
@pytest.mark.parametrize("is_cosine", [False, True])
@pytest.mark.parametrize("sizes", [(9, 20), (4, 5, 6), (11,), (131, 4)], ids=str)
def test_two_newton_steps_keep_the_gradient_of_a_quadratic(path, sizes, is_cosine):
    force, gradient = np.random.default_rng(0).standard_normal((2, 2, *sizes))
    axes, (metric, curvature) = (
        tuple(range(1, force.ndim)),
        (_gains(sizes, is_cosine, k) for k in (1, 2)),
    )
    own = transform(force.shape, axes, is_cosine, path.put(force))
    spectrum, responses = (
        own.spectrum(path.put(gradient)),
        [*map(own.arranged, (metric, curvature))],
    )
    for _ in range(2):
        step, spectrum = own.newton_step(path.put(force), spectrum, *responses, 1.5)
        expected = _filtered(force + gradient, 1 / metric, axes, is_cosine)
        gradient = gradient - 1.5 * _filtered(expected, curvature, axes, is_cosine)
        assert_allclose(path.get(step), expected, atol=1e-11)


@on(["cpu-kernels"])
def test_threads_change_no_bit_and_images_do_not_mix(path):
    x = np.random.default_rng(0).standard_normal((2, 200, 180), np.float32)
    own = transform(x.shape, (1, 2), False, x)
    response = own.arranged(_gains(x.shape[1:], False, 1))
    with using_threads(1):
        alone = own.filter(x, response)
    x[0] = np.nan
    assert_array_equal(own.filter(x, response)[1], alone[1])


@on(["cpu-kernels"])
@pytest.mark.parametrize(
    ("shape", "dtype", "rows"), [((9, 8), "f", 8), ((8, 8), "d", 8), ((8, 8), "f", 4)]
)
def test_an_array_of_another_size_never_reaches_cpp(path, shape, dtype, rows):
    passes, other = (fft.Passes((n, 8), False, np.dtype("f")) for n in (8, rows))
    with pytest.raises(ValueError, match="cannot take"):
        passes.filter(np.ones(shape, dtype), fft.Product.ENTRYWISE, other.arranged(np.ones(1)))


def test_a_fast_length_is_at_most_a_quarter_longer():
    for least in range(16, 5000):
        assert least <= (length := fft.fast_length(least)) <= 1.25 * least
        assert scipy.fft.next_fast_len(length, real=True) == length
