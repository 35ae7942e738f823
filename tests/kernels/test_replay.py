"""A replayed loop gives the same bits as Python's, and overwrites only what nothing else holds."""

from unittest import mock

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from tests.support.kernel_cases import every_kernel
from xproxbench.backend.buffers import recycling
from xproxbench.backend.zero_copy import call_users
from xproxbench.functions.vectors import linear_combination, square
from xproxbench.kernels import replay
from xproxbench.kernels.loop import Loop
from xproxbench.kernels.stencils import Differences
from xproxbench.planning.filling import binomial_filter

X = np.random.default_rng(0).standard_normal((9, 41)).astype(np.float32)


def looped(iteration, iterates, each_given):
    """Return the iterates, and whether they were replayed. Python's loop must agree."""
    plain, run = list(iterates), replay.Program.run
    for given in each_given:
        iteration(plain, given)
    with mock.patch.object(replay.Program, "run", autospec=True, side_effect=run) as spy:
        Loop(iteration).run(iterates, each_given)
    for one, other in zip(iterates, plain, strict=True):
        assert_array_equal(one, other)
    return iterates, spy.called


@pytest.mark.parametrize(
    "case", [c for c in every_kernel.args[1] if c.values[0].kernel.signature.at_site]
)
@pytest.mark.slow(when=lambda given: given.case.is_variant)
def test_a_kernel_in_place_gives_the_same_bits(case):
    signature = case.kernel.signature
    names = list(signature.inputs)
    places = [names.index(name) for name in signature.at_site[: len(signature.outputs)]]
    for shape in [(5, 7), (4, 18), (4, 19), (3, 37), (3, 64), (3, 2051)]:
        stencil = case.stencil(shape)
        values = case.arguments(stencil, np.float32)

        def iteration(iterates, _, stencil=stencil, values=values):
            own = dict(zip(places, iterates, strict=True))
            results = case.run(stencil, [own.get(k, value) for k, value in enumerate(values)])
            iterates[:] = results[: len(places)]

        assert looped(iteration, [values[k] for k in places], [()] * 3)[1]


def halving(iterates, given):
    iterates[0] = linear_combination(iterates[0], given[0], iterates[0])


def test_temporaries_that_are_needed_together_have_their_own_memory():
    def iteration(iterates, _):
        (x,) = iterates
        doubled, halved = linear_combination(x, 1.0, x), linear_combination(x, -0.5, x)
        iterates[0] = linear_combination(doubled, 2.0, halved)

    (x,), was_replayed = looped(iteration, [np.ones_like(X)], [()] * 3)
    assert was_replayed
    assert_array_equal(x, 27)


def test_each_iteration_has_its_own_numbers_and_takes_earlier_totals():
    def iteration(iterates, given):
        x, last = iterates
        x = linear_combination(x, given[0], given[1], last, X / 1e3)
        iterates[:] = x, square(x)

    each = [(-0.1, X), (0.002, -X), (0.003, X / 7)]
    assert looped(iteration, [X / 100, 0.0], each)[1]


def test_an_array_is_overwritten_only_if_nothing_else_holds_it():
    with recycling():
        iterates, loop = [linear_combination(X, 1.0, X)], Loop(halving)
        address = iterates[0].ctypes.data
        loop.run(iterates, [(-0.5,)] * 2)
        assert iterates[0].ctypes.data == address
        view = iterates[0][2:]
        loop.run(iterates, [(-0.5,)] * 2)
        assert_array_equal(view, X[2:] / 2)
        assert_array_equal(iterates[0], X / 8)


def _reads_neighbours(iterates, _):
    iterates[0] = binomial_filter(Differences(X.shape), iterates[0])


def _reads_the_old_one_later(iterates, _):
    x, y = iterates
    iterates[:] = linear_combination(x, 0.5, y), linear_combination(y, 0.5, x)


def _has_numpy_in_it(iterates, _):
    iterates[0] = np.roll(linear_combination(iterates[0], 0.5, X), 1)


def _branches_on_a_number(iterates, given):
    iterates[0] = linear_combination(iterates[0], 0.5 if given[0] else 2.0, X)


def _calls_a_user(iterates, _):
    def users(x):
        assert type(x) is np.ndarray
        return -x

    iterates[0] = call_users(users, iterates[0])


@pytest.mark.parametrize(
    "iteration",
    [
        *(_reads_neighbours, _reads_the_old_one_later),
        *(_has_numpy_in_it, _branches_on_a_number, _calls_a_user),
    ],
)
def test_python_runs_what_cannot_be_replayed(iteration):
    iterates = [X, -X][: 1 + (iteration is _reads_the_old_one_later)]
    assert not looped(iteration, iterates, [(1.0,), (0.0,), (1.0,)])[1]


def test_a_long_run_returns_to_python_on_its_way(monkeypatch):
    monkeypatch.setattr(replay, "_VALUES_A_CALL", 2 * X.size)
    with mock.patch.object(replay, "_replay", wraps=replay._replay) as calls:
        (x,), _ = looped(halving, [X], [(-0.5,)] * 5)
    assert_array_equal(x, X / 32)
    assert calls.call_count == 3
