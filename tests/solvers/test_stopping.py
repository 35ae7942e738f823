"""The stopping rules, on sequences whose limit is known."""

import itertools
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from xproxbench.models.refitting.stopping import RefitSettled
from xproxbench.solvers.accuracy import Accuracy
from xproxbench.solvers.convergence import ActiveSet, Converged
from xproxbench.solvers.driver import drive
from xproxbench.solvers.stopping import SmallStep

LIMIT = np.array([-1.0, 1.0, -1.0, 1.0]) / 2  # its spread is 1
AWAY = np.array([1.0, 1.0, -1.0, -1.0]) / 2


def run(error, rule):
    states = (SimpleNamespace(x=LIMIT + error(k) * AWAY) for k in itertools.count(1))
    return drive(states, [rule], 20_000, None)


def settled():
    return RefitSettled(*Accuracy.each(1e-3, [0.0], LIMIT), None, is_hard=True)


def converged(*conditions, epsilon=2e-16, limit=LIMIT):
    """It is told of so many pixels that it adds no caution of its own."""
    (accuracy,) = Accuracy.each(1e-3, [0.0], limit)
    return Converged(
        [replace(accuracy, count=2**18, epsilon=epsilon)], 16, ActiveSet(1), conditions
    )


every_estimate = pytest.mark.parametrize("rule", [settled, converged])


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
@every_estimate
def test_an_estimate_stops_within_the_tolerance_and_not_far_beyond(error, rule):
    outcome = run(error, rule())
    assert outcome.converged
    assert max(abs(error(k)) for k in range(outcome.iterations, 20_000)) <= 1e-3
    needed = max(k for k in range(1, 20_000) if abs(error(k)) > 1e-3)
    assert outcome.iterations <= max(5 * needed, 600)


@every_estimate
def test_an_estimate_is_not_fooled_by_small_steps(rule):
    assert not run(lambda k: 0.5 - 1e-5 * k, rule()).converged


def test_jitter_ends_a_solve_only_if_it_is_that_of_rounding_and_hides_no_drift():
    noise = 2.5e-4 * np.random.default_rng(0).standard_normal((20_001, 400)) / 20
    limit, away = np.tile(LIMIT, 100) / 10, np.tile(AWAY, 100) / 10

    def ends(drift, epsilon, within=20_000):
        states = (SimpleNamespace(x=limit + noise[k] + drift * k * away) for k in range(20_001))
        return drive(states, [converged(epsilon=epsilon, limit=limit)], within, None).converged

    assert ends(0, 1.2e-7)
    assert ends(0, 1e-4, within=100)
    assert not ends(0, 2e-16)
    assert not ends(4e-7, 1.2e-7)


def test_a_condition_that_fails_holds_a_still_image_back():
    class Never:
        def sums(self, state):
            return []

        def safety_factor(self, values, stretch):
            return np.inf

    assert run(lambda k: 0.0, converged()).converged
    assert not run(lambda k: 0.0, converged(Never())).converged


def test_small_step_is_the_papers_rule():
    # The step at iteration k is 2⁻ᵏ, and the norm of the iterate is close to 1.
    assert run(lambda k: 0.5**k, SmallStep(1e-3, LIMIT + AWAY)).iterations == 10
