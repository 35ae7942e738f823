"""Race our entries against those of every rival. One that cannot finish gets a row that says so."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

from ...backend.extras import MissingExtra
from ..paths import NUMPY, Path, fastest_on
from ..plan import ITERATIONS, SIZE, TIME, Options
from ..records import Column, NotMeasured, Row
from ..timer import Rival, Timing
from . import with_prox_tv, with_pyproximal, with_scico, with_skimage
from .outsiders import failure
from .problems import ACCURACY
from .tuning import Entrant, Entry, Goal

PEERS: tuple[Any, ...] = (with_skimage, with_pyproximal, with_scico, with_prox_tv)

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


def our_path() -> Path:
    """The peers run on the CPU, so we do too."""
    return fastest_on("numpy")


@dataclass(frozen=True)
class Outcome:
    #: Those that finished, with ours first.
    finishers: list[tuple[Entry, Timing, float]]
    #: The rows of the others.
    others: list[Row]

    def rows(self) -> list[Row]:
        first = self.finishers[0][1]
        return [
            {
                "solver": entry.name,
                "settings": entry.settings,
                "time": timing.seconds(),
                "ratio": None if timing is first else first.times_faster_than(timing),
                "error": error,
                **({"iterations": entry.iterations} if entry.iterations else {}),
            }
            for entry, timing, error in self.finishers
        ]


def held(options: Options, ours: list[Entry], entrants: Iterable[Entrant], goal: Goal) -> Outcome:
    entries, reasons = [], dict[str, str]()
    for name, find in entrants:
        try:
            entries += find()
        except (Exception, SystemExit) as error:
            reasons[name] = str(error if isinstance(error, MissingExtra) else failure(error))

    def guarded(entry: Entry) -> Any:
        try:
            return None if entry.name in reasons else entry.solve()
        except (Exception, SystemExit) as error:
            reasons[entry.name] = str(failure(error))

    rivals = {entry.name: Rival(entry.solve, NUMPY.wait) for entry in ours}
    timings = options.race(
        rivals | {e.name: Rival(partial(guarded, e), NUMPY.wait) for e in entries}
    )
    finishers = [(e, timings[e.name], goal.error(timings[e.name].result)) for e in ours]
    for entry in (entry for entry in entries if entry.name not in reasons):
        timing = timings[entry.name]
        if (away := goal.error(timing.result)) <= _HAIR * ACCURACY:
            finishers.append((entry, timing, away))
        else:
            reasons[entry.name] = f"it ended {away:.1e} away, in the race"
    return Outcome(
        finishers, [{"solver": n, "time": NotMeasured(why)} for n, why in reasons.items()]
    )
