"""A separable PSF, whose passes down and across a plane are one kernel on a CPU."""

import functools
from unittest import mock

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage

from tests.support.tools import need_program
from xproxbench.operators import Blur, direct_convolution

CASES = {
    "plane": ((37, 70), (7, 6), 1),
    "rows of several tiles": ((8, 4099), (7, 6), 1),
    "as large as the image": ((7, 5), (7, 5), 1),
    "volume": ((5, 9, 21), (3, 4, 5), 2),
    "volume, no blur down the columns": ((7, 3, 21), (7, 1, 5), 2),
}


@pytest.mark.parametrize(("boundary", "mode"), [("periodic", "wrap"), ("reflect", "reflect")])
@pytest.mark.parametrize(("shape", "window", "passes"), CASES.values(), ids=CASES)
def test_it_is_scipys_convolution(shape, window, passes, boundary, mode):
    need_program("g++")
    rng = np.random.default_rng(0)
    lines = [rng.uniform(0.1, 1, width) for width in window]
    if boundary == "reflect":  # any but a symmetric PSF is padded instead
        lines = [line[1 - line.size % 2 :] for line in lines]
        lines = [line + line[::-1] for line in lines]
    psf = functools.reduce(np.multiply.outer, lines)
    x, other = rng.standard_normal((2, *shape))
    blur = Blur(psf, boundary)
    with mock.patch.object(
        direct_convolution, "correlate", wraps=direct_convolution.correlate
    ) as run:
        blurred = blur(x)
    assert run.call_count == passes
    assert_allclose(blurred, ndimage.convolve(x, psf, mode=mode), atol=1e-12)
    assert_allclose(np.vdot(x, blur.adjoint(other)), np.vdot(blurred, other))
