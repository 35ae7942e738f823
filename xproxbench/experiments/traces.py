"""Watch solves: the time and the error after each iteration."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from time import perf_counter
from typing import Any

import numpy as np

from .paths import Path
from .quality import relative_error
from .timer import Rival, Timing, race

_WARM_UP_ITERATIONS = 3


@dataclass
class Trace:
    #: The solver's own time, since the call. The clock stands still while an error is measured.
    seconds: list[float] = field(default_factory=list)
    errors: list[float] = field(default_factory=list)
    result: Any = None

    def count_within(self, error: float) -> int:
        """Return the first iteration that is within `error`, or else the last."""
        return next((k for k, e in enumerate(self.errors, 1) if e <= error), len(self.errors))


def watch(
    solve: Callable[..., Any], path: Path, minimiser: np.ndarray, limit: float = math.inf
) -> Trace:
    """Run a model until it stops, or has made `limit` iterations."""
    path.wait()
    trace, start = Trace(), perf_counter()

    def record(progress: Any) -> None:
        nonlocal start
        path.wait()
        paused = perf_counter()
        trace.seconds.append(paused - start)
        trace.errors.append(relative_error(progress.x, minimiser))
        if progress.iteration >= limit:
            raise StopIteration
        start += perf_counter() - paused

    trace.result = solve(callback=record)
    return trace


def race_watched(
    watchers: Mapping[str, Callable[..., Trace]], most_rounds: int, patience: float
) -> dict[str, list[Trace]]:
    """Race calls of `watch`, and return each one's trace of every round."""
    traces: dict[str, list[Trace]] = {name: [] for name in watchers}

    def run(name: str) -> None:
        traces[name].append(watchers[name]())

    rivals = {
        name: Rival(partial(run, name), lambda: None, partial(call, limit=_WARM_UP_ITERATIONS))
        for name, call in watchers.items()
    }
    race(rivals, most_rounds, patience)
    return traces


def time_to(traces: list[Trace], error: float = -math.inf) -> Timing:
    """Return the time that each round took to come within `error`, or else to end."""
    return Timing([trace.seconds[trace.count_within(error) - 1] for trace in traces])
