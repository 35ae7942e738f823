import numpy as np
import pytest

import xproxbench as xb
from xproxbench.kernels.dispatch import compiled
from xproxbench.kernels.stencils import Stencil


def kernels_run():
    return compiled(Stencil((3,)), np.zeros(3))


def test_kernels_are_the_default_and_the_switch_nests():
    assert kernels_run()
    with xb.use_kernels(False):
        with xb.use_kernels(True):
            assert kernels_run()
        assert not kernels_run()
    assert kernels_run()


def test_an_error_restores_the_switch():
    with pytest.raises(KeyError), xb.use_kernels(False):
        raise KeyError
    assert kernels_run()


def test_the_switch_takes_only_a_boolean():
    with pytest.raises(ValueError, match="enabled"), xb.use_kernels("off"):
        pass
