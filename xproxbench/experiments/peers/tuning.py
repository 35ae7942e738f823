"""Find the settings with which a peer's solver needs the fewest iterations."""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from ..quality import relative_error
from .problems import ACCURACY

LIMIT = 5000
# Coarse steps first. Near the best, the finest changes the count by a few per cent.
_FACTORS = (2.0, math.sqrt(2))
#: It takes settings by name, and yields the image after each iteration.
Iterates: TypeAlias = Callable[..., Iterator[Any]]


@dataclass(frozen=True)
class Entry:
    """A peer's solver, set to do no more than the accuracy needs."""

    name: str
    solve: Callable[[], Any]
    iterations: int | None = None
    settings: str = ""


def _count(iterates: Iterator[Any], minimiser: np.ndarray, limit: int) -> int | None:
    for count, x in enumerate(itertools.islice(iterates, limit), 1):
        if relative_error(np.reshape(x, minimiser.shape), minimiser) <= ACCURACY:
            return count
    return None


def tuned(
    name: str, iterates: Iterates, first: Mapping[str, float], minimiser: np.ndarray
) -> Entry:
    """Scale one setting at a time, for as long as that helps."""
    best = dict(first)
    fewest = _count(iterates(**best), minimiser, LIMIT) or LIMIT
    for factor, key in itertools.product(_FACTORS, first):
        for change in (factor, 1 / factor):
            before = fewest
            while count := _count(
                iterates(**(trial := best | {key: best[key] * change})), minimiser, fewest - 1
            ):
                best, fewest = trial, count
            if fewest < before:
                break

    def solve() -> np.ndarray:
        x = next(itertools.islice(iterates(**best), fewest - 1, None))
        return np.asarray(x).reshape(minimiser.shape)

    return Entry(name, solve, fewest, ", ".join(f"{k} {v:.3g}" for k, v in best.items()))


def primal_dual_steps(tau: float, convexity: float = 0.0) -> Iterator[tuple[float, float, float]]:
    """Yield Chambolle and Pock's τ, σ and θ for a gradient. With a convexity, they accelerate."""
    while True:
        theta = 1 / math.sqrt(1 + 2 * convexity * tau)
        yield tau, 1 / (8 * tau), theta
        tau *= theta
