"""A solver's error against its time and its iterations."""

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress

from ..records import Row
from ..watchdog import working
from .contest import DEFAULT_STOP, Finisher, Outcome
from .tuning import Goal, Trial, tried

_SHARES_OF_THE_COUNT = (1 / 16, 1 / 8, 1 / 4, 1 / 2, 1, 3 / 2)
# A point is the shortest of several solves, unless they are long enough to be steady.
_ROUNDS, _STEADY_SECONDS = 3, 0.3


def _trials(finisher: Finisher, goal: Goal) -> list[Trial]:
    entry, seconds = finisher.entry, finisher.timing.seconds()
    if entry.iterations is None or entry.name == DEFAULT_STOP:
        return [Trial(entry.iterations, seconds.low, finisher.error)]
    shares = [s for s in _SHARES_OF_THE_COUNT if 2 * s * seconds.high < goal.time_limit or s < 1]
    counts, best = sorted({math.ceil(s * entry.iterations) for s in shares}), dict[int, Trial]()
    with suppress(Exception, SystemExit), working(entry.name):  # the points so far are kept
        for count in counts * (_ROUNDS if seconds.median < _STEADY_SECONDS else 1):
            trial = tried(entry.after, count, goal)
            best[count] = min(trial, best.get(count, trial))
    return list(best.values())


def points(trials: Iterable[Trial]) -> list[Row]:
    """A solve that took as long as one with more iterations was disturbed, and loses its time."""
    rows, longer = list[Row](), math.inf
    for count, seconds, error in sorted(trials, reverse=True):
        time, longer = seconds if seconds < longer else None, min(seconds, longer)
        rows.insert(0, {"iterations": count, "time": time, "error": error})
    return rows


def of_all(outcome: Outcome, goal: Goal) -> Iterator[Row]:
    """One that fell short has the trials of its search."""
    trials = {name: _trials(finisher, goal) for name, finisher in outcome.finishers.items()}
    trials |= {name: list(fault.trials) for name, fault in outcome.others.items()}
    return ({"solver": name} | point for name, own in trials.items() for point in points(own))
