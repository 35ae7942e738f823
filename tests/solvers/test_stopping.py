"""The stopping rules, on sequences whose limit is known."""

import itertools
from types import SimpleNamespace

import numpy as np
import pytest

from xproxbench.solvers.accuracy import Accuracy
from xproxbench.solvers.driver import drive
from xproxbench.solvers.stopping import Settled, SmallStep

LIMIT = np.array([-1.0, 1.0, -1.0, 1.0]) / 2  # its spread is 1
AWAY = np.array([1.0, 1.0, -1.0, -1.0]) / 2


def run(error, rule):
    states = (SimpleNamespace(x=LIMIT + error(k) * AWAY) for k in itertools.count(1))
    return drive(states, [rule], 20_000, None)


def settled():
    return Settled(*Accuracy.each(1e-3, [0.0], LIMIT))


@pytest.mark.parametrize(
    "error",
    [
        lambda k: 1 / k,
        lambda k: 10 / k**2,
        lambda k: 0.01 / k**0.5,
        lambda k: 0.9**k,
        lambda k: 0.999**k / 10,
        lambda k: 0.5**k + 0.02 * 0.999**k,
        lambda k: 0.99**k * np.cos(k / 7),
    ],
)
def test_settled_stops_within_the_tolerance_and_not_far_beyond(error):
    outcome = run(error, settled())
    assert outcome.converged
    assert max(abs(error(k)) for k in range(outcome.iterations, 20_000)) <= 1e-3
    needed = max(k for k in range(1, 20_000) if abs(error(k)) > 1e-3)
    assert outcome.iterations <= max(5 * needed, 600)


def test_settled_is_not_fooled_by_small_steps():
    assert not run(lambda k: 0.5 - 1e-5 * k, settled()).converged


def test_small_step_is_the_papers_rule():
    # The step at iteration k is 2⁻ᵏ, and the norm of the iterate is close to 1.
    assert run(lambda k: 0.5**k, SmallStep(1e-3, LIMIT + AWAY)).iterations == 10
