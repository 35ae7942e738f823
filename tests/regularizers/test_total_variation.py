import numpy as np
import pytest

from tests.support import oracle
from xproxbench.regularizers import TV


@pytest.mark.parametrize("p", oracle.ORDERS)
@pytest.mark.parametrize(("shape", "axis"), [((5, 19), None), ((1, 7), None), ((5, 4, 3), -1)])
def test_value(path, p, shape, axis):
    x = np.random.default_rng(0).standard_normal(shape)
    expected = np.linalg.norm(oracle.gradient(x, axis), p, axis=0).sum()
    assert TV(p)(path.put(x), channel_axis=axis) == pytest.approx(expected, rel=1e-12)


def test_unsigned_differences_do_not_wrap():
    assert TV()(np.uint8([[200, 10]])) == 190


@pytest.mark.parametrize("scale", [1e-30, 1e30])
def test_squares_do_not_leave_float32(scale):
    assert TV()(np.float32([[0, 3], [4, 3]]) * scale) / scale == pytest.approx(6)


@pytest.mark.parametrize("p", [0, 3, 1.5, "2", None, np.nan])
def test_a_bad_order_is_named(p):
    with pytest.raises(ValueError, match=r"^p must"):
        TV(p)
