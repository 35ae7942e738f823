"""Race every entrant's entries. One that cannot finish gets a row that says so."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

from ..plan import ITERATIONS, SIZE, TIME, Effort
from ..records import Column, NotMeasured, Row
from ..timer import Rival, Timing
from ..watchdog import working
from . import with_jax, with_mlfbf, with_prox_tv, with_pyproximal, with_scico, with_skimage
from .scripts import failure
from .tuning import ACCURACY, Entrant, Entry, Goal, Unfinished

PEERS: tuple[Any, ...] = (
    *(with_skimage, with_pyproximal, with_scico),
    *(with_prox_tv, with_jax, with_mlfbf),
)
OURS, DEFAULT_STOP = "xproxbench", "xproxbench, default stop"

COLUMNS = (
    Column("problem", "problem", "text"),
    SIZE,
    Column("solver", "solver", "text"),
    Column("settings", "settings", "text"),
    ITERATIONS,
    TIME,
    Column("ratio", "over ours", "ratio"),
    Column("error", "error", "error"),
)
# Two forms of one solver round differently, so the same count may end a hair beyond the accuracy.
_HAIR = 1.02


class Finisher(NamedTuple):
    entry: Entry
    timing: Timing
    error: float


@dataclass(frozen=True)
class Outcome:
    finishers: dict[str, Finisher]
    others: dict[str, Unfinished]

    def rows(self) -> list[Row]:
        rows: list[Row] = []
        for name, (entry, timing, error) in self.finishers.items():
            row: Row = {"solver": name, "settings": entry.settings, "time": timing.seconds()}
            row |= {"iterations": entry.iterations} if entry.iterations else {}
            for key, ours in (("ratio", OURS), ("by_default", DEFAULT_STOP)):
                if ours in self.finishers and name not in (OURS, ours):
                    row[key] = self.finishers[ours].timing.times_faster_than(timing)
            rows.append(row | {"error": error})
        return rows + [{"solver": n, "time": NotMeasured(str(e))} for n, e in self.others.items()]


def held(effort: Effort, entrants: Iterable[Entrant], goal: Goal) -> Outcome:
    others: dict[str, Unfinished] = {}

    def guarded(name: str, call: Any) -> Any:
        if name not in others:
            try:
                goal.check_admitted(name)
                with working(name):
                    return call()
            except (Exception, SystemExit) as error:
                others[name] = Unfinished(failure(error), getattr(error, "trials", ()))
        return None

    def judged(entry: Entry, timing: Timing) -> Finisher:
        if (away := goal.error(timing.result)) > _HAIR * ACCURACY:
            raise Unfinished(f"it ended {away:.1e} away, in the race")
        return Finisher(entry, timing, away)

    entries = [entry for name, find in entrants for entry in guarded(name, find) or ()]
    rivals = {e.name: Rival(partial(guarded, e.name, e.solve), goal.path.wait) for e in entries}
    timings = effort.race(rivals)
    found = {e.name: guarded(e.name, partial(judged, e, timings[e.name])) for e in entries}
    return Outcome({name: one for name, one in found.items() if one}, others)
