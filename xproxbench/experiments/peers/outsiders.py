"""An outsider's solver: a file with `solve(problem, iterations)`, and perhaps `parameters`."""

import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from copy import copy
from dataclasses import replace
from functools import partial
from time import perf_counter
from typing import Any

import numpy as np

from ...backend.arrays import to_host
from ..line_up import Script
from ..watchdog import working
from . import scripts
from .problems import Problem
from .tuning import Entrant, Entry, Goal, Trial, Unfinished, quickest, ready, searched

_LARGEST_GRID = 1000
# A trial runs up to four times the last one's count, so one that takes this many times as long as
# the best settings cannot win. Shorter trials than the second are too noisy to judge.
_HOPELESS, _SECONDS_TO_JUDGE = 8, 0.5


def _grid(parameters: Any) -> list[dict[str, Any]]:
    if not isinstance(parameters, Mapping):
        raise Unfinished("its parameters must be a dict, such as {'tau': [0.5, 2.0]}")
    values = [
        list(own) if isinstance(own, Iterable) and not isinstance(own, str) else [own]
        for own in parameters.values()
    ]
    if not 0 < (count := math.prod(map(len, values))) <= _LARGEST_GRID:
        raise Unfinished(f"its grid has {count:,} points, and may have 1 to {_LARGEST_GRID:,}")
    return [dict(zip(parameters, point, strict=True)) for point in itertools.product(*values)]


def _shown(point: Mapping[str, Any]) -> str:
    def text(value: Any) -> str:
        return f"{value:g}" if isinstance(value, float) else getattr(value, "__name__", str(value))

    return ", ".join(f"{name}={text(value)}" for name, value in point.items())


def _finished(x: Any, goal: Goal) -> Any:
    """Return the image once it is computed. On a GPU it stays there."""
    x = ready(x) if goal.path.on_gpu and hasattr(x, "shape") else to_host(x)
    is_numeric = not isinstance(x, np.ndarray) or x.dtype.kind in "fiuc"
    if not is_numeric or tuple(x.shape) != goal.minimiser.shape:
        is_none = x.shape == () and x.item() is None
        what = "None" if is_none else f"{x.dtype} of shape {tuple(x.shape)}"
        raise Unfinished(f"it returned {what}, for an image of shape {goal.minimiser.shape}")
    return x


def _after(solve: Callable[..., Any], who: str, problem: Problem, goal: Goal, count: int) -> Any:
    vars(own := copy(problem))["y"] = problem.y.copy()  # it may write into its data
    with working(who, goal.time_limit):
        try:
            return _finished(solve(own, count), goal)
        except NotImplementedError:
            raise Unfinished("it does not take this problem") from None


def _on_the_device(problem: Problem, goal: Goal) -> Problem:
    """Its attributes are worked out now, so that no solve is charged for that."""
    moved = replace(problem, y=goal.path.put(problem.y))
    psf = None if problem.psf is None else goal.path.put(problem.psf.copy())
    vars(moved).update(p=problem.p, psf=psf)
    return moved


def _closest(faults: list[tuple[str, Sequence[Trial], str]]) -> Unfinished:
    """If the grid's points fail in different ways, the row speaks of the one that came closest."""
    why, trials, settings = min(faults, key=lambda f: min([math.inf, *(t.error for t in f[1])]))
    return Unfinished(why + f", with {settings}" * any(f[0] != why for f in faults), trials)


def _entries(script: Script, problem: Problem, goal: Goal) -> list[Entry]:
    with working(script.name, max(goal.time_limit, scripts.SECONDS_TO_LOAD)):
        grid = _grid(getattr(module := scripts.loaded(script), "parameters", {}))
    problem, entries, faults, soon = _on_the_device(problem, goal), [], [], goal
    for number, point in enumerate(grid):
        who, settings = f"{script.name}/{number}", _shown(point)
        after = partial(_after, partial(module.solve, **point), who, problem, goal)
        try:
            goal.check_admitted(who)
            entries.append(entry := searched(script.name, after, soon, settings))
            start = perf_counter()
            entry.solve()
            seconds = max(_HOPELESS * (perf_counter() - start), _SECONDS_TO_JUDGE)
            soon = replace(soon, time_limit=min(soon.time_limit, seconds))
        except (Exception, SystemExit) as error:
            faults.append((scripts.failure(error), getattr(error, "trials", ()), settings))
    if not entries:
        raise _closest(faults)
    best, rank = quickest(entries, goal), f" (the best of {len(grid)})" * (len(grid) > 1)
    return [replace(best, settings=best.settings + rank)]


def solvers(script: Script, problem: Problem, goal: Goal) -> list[Entrant]:
    return [(script.name, partial(_entries, script, problem, goal))]
