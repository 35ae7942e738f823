"""prox_tv, by Barbero and Sra: C code for signals and for anisotropic TV, in float64."""

import importlib
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from ...backend.extras import MissingExtra
from ...backend.threads import thread_count
from .problems import Problem
from .tuning import Entrant, Entry, Goal, Unfinished, quickest, searched

NAME = "prox_tv"
_ON_A_SIGNAL = ("hybridtautstring", "condat", "linearizedtautstring", "dp")
_ON_A_PLANE = ("dr", "kolmogorov", "chambolle-pock-acc")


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
        return [quickest([Entry(NAME, partial(signal, m), settings=m) for m in _ON_A_SIGNAL], goal)]
    first, *others = _ON_A_PLANE
    entries = [searched(NAME, partial(plane, first), goal, first)]
    for method in others:
        with suppress(Unfinished):
            entries.append(searched(NAME, partial(plane, method), goal, method))
    return [quickest(entries, goal)]


def solvers(problem: Problem, goal: Goal) -> list[Entrant]:
    is_denoising = problem.is_textbook and problem.operator is None and not goal.path.on_gpu
    can_solve = is_denoising and (problem.p == 1 or problem.y.ndim == 1)
    return [(NAME, partial(_entries, problem, goal))] * can_solve


def projections(*_: Any) -> list[Entrant]:
    return []
