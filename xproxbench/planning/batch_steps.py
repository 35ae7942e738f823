"""Give each image of a batch the primal step that suits it, though kernels take one for all.

Multiplying an image's whole objective by c changes nothing in its minimiser, and is the same as
taking the steps c τ and σ/c on it.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..backend.arrays import to_device_of
from ..backend.scalars import read_each
from ..functions.vectors import moments
from ..solvers.accuracy import Accuracy
from .primal_dual import CONTRAST, split
from .problem import Problem

# Steps this close serve for each other, and an exact prox by FFT can then be kept.
_NEAR = 4.0
# Beyond this a step grows only with the count of iterations, so it must not shorten the others.
_LONGEST = 30.0


def _expected_steps(problem: Problem, accuracies: Sequence[Accuracy]) -> np.ndarray:
    parts, spreads = split(problem), np.array([accuracy.data_spread for accuracy in accuracies])
    shares = np.ones(len(spreads)) if problem.shares is None else problem.shares
    shares, count = shares / np.linalg.norm(shares), accuracies[0].count
    steps = np.array(list(map(parts.step_for, spreads, shares)))
    is_known = ~np.isnan(steps)
    steps[~is_known] = np.median(steps[is_known]) if is_known.any() else 1.0
    gains = _relative_gains(problem, CONTRAST * spreads / math.sqrt(count), count)
    return np.asarray((steps * gains).clip(parts.scales.shortest, _LONGEST) / gains)


def _relative_gains(problem: Problem, misfits: np.ndarray, count: int) -> np.ndarray:
    """Return each image's curvature over the batch's."""
    curvature = problem.fidelity.function.curvature_on
    means = np.array(read_each(*moments(problem.guess, None, problem.batch)))[:, 0] / count
    usual = math.sqrt(np.mean(misfits**2)) or 1.0
    each = [curvature(mean, misfit or usual) for mean, misfit in zip(means, misfits, strict=True)]
    return np.asarray(np.divide(each, curvature(means.mean(), usual)))


def _scaled(problem: Problem, factors: np.ndarray) -> Problem:
    some, batch = problem.some, problem.batch
    assert batch is not None
    column = to_device_of(factors.reshape(-1, *[1] * batch.axes), problem.guess)
    terms = [replace(t, function=t.function.by_image(t.operator, column)) for t in problem.terms]
    return replace(
        problem, terms=terms, some=some and (lambda chosen: _scaled(some(chosen), factors[chosen]))
    )


def with_even_steps(problem: Problem, accuracies: Sequence[Accuracy]) -> Problem:
    steps = _expected_steps(problem, accuracies)
    is_even = steps.max() <= _NEAR * steps.min()
    return problem if is_even else _scaled(problem, np.maximum(steps / steps.max(), 1e-12))
