import itertools

import cvxpy as cp
import numpy as np
import pytest

from tests.support import oracle
from tests.support.images import noisy_blocks
from tests.support.paths import on
from xproxbench.experiments.epigraph.gpsr import gpsr
from xproxbench.models.posing import Inputs, pose
from xproxbench.operators import Blur, Mask, Wavelet


@pytest.mark.parametrize("gain", [1, 20])
def test_the_objective_falls_to_cvxpys_minimum(path, gain):
    keep, psf = np.random.default_rng(1).random((8, 8)) < 0.6, gain * oracle.ASYMMETRIC_PSF
    y, basis, weight = keep * noisy_blocks((8, 8)), Wavelet("db2", 2), 5.0 * gain
    seen = oracle.matrix_of(lambda x: keep * oracle.blur(x, psf), y.shape)
    analysis, x = oracle.matrix_of(basis, y.shape), cp.Variable(y.size)
    objective = 0.5 * cp.sum_squares(seen @ x - y.ravel()) + weight * cp.norm1(analysis @ x)
    least = oracle.solve(objective)

    posed = pose(Inputs(path.put(y), Mask(keep) @ Blur(psf)), centred=False)
    values = []
    for state in itertools.islice(gpsr(posed.problem.guess, posed.fit, basis, weight), 400):
        x.value = path.get(state.x).ravel()
        values.append(objective.value)
    assert np.diff(values).max() <= 1e-9 * least
    assert values[-1] == pytest.approx(least, rel=1e-6)


@on(["strict-device"])
def test_a_device_gives_numpys_iterates(path):
    def tenth(y):
        posed = pose(Inputs(y, Blur(oracle.ASYMMETRIC_PSF)), centred=False)
        states = gpsr(posed.problem.guess, posed.fit, Wavelet("db2", 2), 5.0)
        return next(itertools.islice(states, 9, None)).x

    y = noisy_blocks((8, 8))
    assert oracle.relative_error(path.get(tenth(path.put(y))), tenth(y)) <= 1e-9
