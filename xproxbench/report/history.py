"""asv's saved times, as a section with a plot across commits for each benchmark."""

import itertools
import json
from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

import msgspec

from ..experiments.records import Column, Plot, Row, Section, Table

_COLUMNS = (
    Column("case", "case", "text"),
    Column("line", "machine", "text"),
    Column("commit", "commit", "text"),
    Column("place", "commit", "count"),
    Column("time", "time", "seconds"),
)
_PLOT = Plot("place", ("time",), "seconds", ("case",), ("line",), "linear", x_names="commit")
_MOST_PANELS = 12


class _Saved(msgspec.Struct):
    """One file of asv's format 2."""

    commit_hash: str
    #: The commit's, in milliseconds.
    date: int
    params: dict[str, Any]
    result_columns: list[str]
    results: dict[str, list[Any]]


class _Point(NamedTuple):
    date: int
    commit: str
    machine: str
    version: str
    benchmark: str
    case: str
    #: When it was measured.
    started: int
    seconds: float


def _points(file: Path) -> Iterator[_Point]:
    try:
        # asv writes NaN, which is not JSON, for a case that it skipped.
        saved = msgspec.convert(json.loads(file.read_bytes()), _Saved)
        for name, row in saved.results.items():
            if not name.rpartition(".")[2].startswith("time_"):
                continue
            own = dict(zip(saved.result_columns, row, strict=False))
            cases = [
                ", ".join(given).replace("'", "") for given in itertools.product(*own["params"])
            ]
            where = saved.date, saved.commit_hash, str(saved.params["machine"])
            for case, seconds in zip(cases, own["result"] or (), strict=False):
                if seconds is not None and seconds > 0:
                    started = own.get("started_at") or 0
                    yield _Point(*where, str(own.get("version")), name, case, started, seconds)
    except (ValueError, KeyError, TypeError) as error:
        raise ValueError(f"{file} is not one of asv's results: {error}") from None


def section(folder: Path) -> Section:
    """A machine's results make one line, whichever of asv's environments they come from."""
    if not folder.is_dir():
        raise ValueError(f"--history takes the folder of asv's results, and {folder} is none")
    files = sorted(file for file in folder.glob("*/*.json") if file.name != "machine.json")
    points = sorted((point for file in files for point in _points(file)), key=lambda p: p.started)
    if not points:
        raise ValueError(f"{folder} holds no times from asv: 'make bench' saves some")
    commits = sorted({(point.date, point.commit) for point in points})
    places = {commit: place for place, (_, commit) in enumerate(commits)}
    machines = sorted({point.machine for point in points})
    rows: dict[str, dict[object, Row]] = defaultdict(dict)
    for point in points:  # a later measurement replaces an earlier one
        # A page may be passed on, so it names no host.
        line = f"machine {machines.index(point.machine) + 1}, version {point.version}"
        row: Row = {"case": point.case, "line": line, "commit": point.commit[:7]}
        row |= {"place": places[point.commit], "time": point.seconds}
        rows[point.benchmark][point.case, line, point.commit] = row
    first, last = (datetime.fromtimestamp(commits[k][0] / 1000, UTC).date() for k in (0, -1))
    days = " to ".join(dict.fromkeys(map(str, (first, last))))
    method = f"asv's median time. The history's commits date from {days}."
    tables = [_table(name, method, list(found.values())) for name, found in sorted(rows.items())]
    return Section("history", "Across commits", tables)


def _table(name: str, method: str, rows: list[Row]) -> Table:
    counts = Counter(row["case"] for row in rows)
    shown = dict(counts.most_common(_MOST_PANELS))
    if len(shown) < len(counts):
        method += f" These {len(shown)} of its {len(counts)} cases have the longest history."
    rows = [row for row in rows if row["case"] in shown]
    return Table(f"history-{name}", name, method, _COLUMNS, (_PLOT,), rows, listed=False)
