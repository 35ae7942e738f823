import numpy as np
import pytest
import pywt
from numpy.testing import assert_allclose

from tests.support import oracle
from tests.support.images import strided
from tests.support.paths import REAL, on
from xproxbench.operators import Wavelet

every_name = pytest.mark.parametrize("name", ["haar", "db2", "db3", "db4", "sym8", "coif1"])


@on(REAL, ["strict-device"])
@every_name
@pytest.mark.filterwarnings("ignore:Level value")
@pytest.mark.parametrize(("shape", "axis"), [((24,), None), ((8, 16), None), ((8, 3, 24), 1)])
def test_matches_pywavelets_and_inverts(path, name, shape, axis):
    x, axes = (
        np.random.default_rng(0).standard_normal(shape),
        [k for k in range(len(shape)) if k != axis],
    )
    expected, _ = pywt.coeffs_to_array(pywt.wavedecn(x, name, "periodization", 3, axes), axes=axes)
    wavelet = Wavelet(name, 3, channel_axis=axis)
    assert_allclose(path.get(wavelet(path.put(x))), expected, atol=1e-12)
    assert_allclose(path.get(wavelet.adjoint(path.put(expected))), x, atol=1e-10)


@every_name
@pytest.mark.parametrize("shape", [(1, 1), (1, 13), (7, 10), (3, 5, 2)])
def test_orthonormal_at_any_size(name, shape):
    wavelet = Wavelet(name, 9)
    matrix = oracle.matrix_of(wavelet, shape)
    assert_allclose(matrix.T @ matrix, np.eye(len(matrix)), atol=1e-10)
    assert_allclose(oracle.matrix_of(wavelet.adjoint, shape), matrix.T, atol=1e-14)


def test_a_read_only_float32_view_gives_float32():
    x = np.random.default_rng(0).standard_normal((9, 12))
    result = Wavelet()(strided(np.float32(x)))
    assert result.dtype == Wavelet().adjoint(result).dtype == np.float32
    assert_allclose(result, Wavelet()(x), atol=1e-5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(("bior2.2",), "name must"), (("dmey",), "name must"), (("haar", 0), "levels must")],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        Wavelet(*arguments)
