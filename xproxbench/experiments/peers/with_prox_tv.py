"""prox_tv, by Barbero and Sra: C code for signals and for anisotropic TV, in float64."""

import importlib
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from ...backend.extras import MissingExtra
from ...kernels.cpu import thread_count
from ..timer import Rival, race
from .problems import Problem
from .tuning import Entrant, Entry, Goal, Unfinished, searched

NAME = "prox_tv"
_ON_A_SIGNAL = ("hybridtautstring", "condat", "linearizedtautstring", "dp")
_ON_A_PLANE = ("dr", "kolmogorov", "chambolle-pock-acc")


def _quickest(entries: list[Entry]) -> list[Entry]:
    timings = race({entry.settings: Rival(entry.solve, lambda: None) for entry in entries}, 3, 0.0)
    return [min(entries, key=lambda entry: min(timings[entry.settings].samples))]


def library() -> Any:
    try:
        return importlib.import_module("prox_tv")
    except ImportError:
        raise MissingExtra("pip install prox_tv adds it, and needs LAPACKE's headers") from None


def _entries(problem: Problem, goal: Goal) -> list[Entry]:
    theirs = library()
    y, weight = np.asfortranarray(problem.y, np.float64), float(problem.weight)  # its own layout

    def signal(method: str, _: int) -> Any:
        return theirs.tv1_1d(y, weight, method)

    def plane(method: str, count: int) -> Any:
        return theirs.tv1_2d(y, weight, thread_count(), count, method)

    if y.ndim == 1:
        return _quickest([Entry(NAME, partial(signal, m), settings=m) for m in _ON_A_SIGNAL])
    first, *others = _ON_A_PLANE
    entries = [searched(NAME, partial(plane, first), goal, first)]
    for method in others:
        with suppress(Unfinished):
            entries.append(searched(NAME, partial(plane, method), goal, method))
    return _quickest(entries)


def solvers(problem: Problem, goal: Goal) -> list[Entrant]:
    can_solve = problem.operator is None and (problem.p == 1 or problem.y.ndim == 1)
    return [(NAME, partial(_entries, problem, goal))] * can_solve


def projections(*_: Any) -> list[Entrant]:
    return []
