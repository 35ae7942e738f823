"""Race our entries against those of every peer that is installed."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from ...backend.extras import MissingExtra
from ..paths import NUMPY, Path, fastest_on
from ..plan import ITERATIONS, SIZE, TIME, Options
from ..quality import relative_error
from ..records import Column, NotMeasured, Row
from ..timer import Rival
from . import with_pyproximal, with_scico, with_skimage
from .tuning import Entry

_PEERS = {"scikit-image": with_skimage, "PyProximal": with_pyproximal, "SCICO": with_scico}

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


def our_path() -> Path:
    """The peers run on the CPU, so we do too."""
    return fastest_on("numpy")


def held(
    options: Options,
    ours: list[Entry],
    entries_of: Callable[[Any], Iterable[Entry]],
    exact: np.ndarray,
) -> Iterator[Row]:
    """Yield a row for each entry, with its time over that of our first."""
    entries, missing = list(ours), []
    for name, peer in _PEERS.items():
        try:
            entries += entries_of(peer)
        except MissingExtra as error:
            missing.append((name, NotMeasured(str(error))))
    timings = options.race({entry.name: Rival(entry.solve, NUMPY.wait) for entry in entries})
    for entry in entries:
        timing = timings[entry.name]
        row: Row = {
            "solver": entry.name,
            "settings": entry.settings,
            "time": timing.seconds(),
            "ratio": None if entry is ours[0] else timings[ours[0].name].times_faster_than(timing),
            "error": relative_error(np.asarray(timing.result).reshape(exact.shape), exact),
        }
        yield row | ({"iterations": entry.iterations} if entry.iterations else {})
    for name, reason in missing:
        yield {"solver": name, "time": reason}
