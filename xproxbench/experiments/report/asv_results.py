"""Read the results that asv has saved, and put their commits in git's order."""

import itertools
import json
import math
import subprocess
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import msgspec

from ..records import Spread
from ..regressions import figure_of


class _Saved(msgspec.Struct):
    """One file of asv's format 2."""

    commit_hash: str
    #: The commit's, in milliseconds.
    date: int
    params: dict[str, Any]
    result_columns: list[str]
    results: dict[str, list[Any]]


class Measured(NamedTuple):
    date: int
    commit: str
    machine: str
    version: str
    #: A class of benchmarks, the parameters, and what one of its methods measures.
    benchmark: str
    case: str
    figure: str
    #: When it was measured.
    started: int
    value: float | Spread


def _time(median: float, own: dict[str, Any], index: int) -> Spread:
    """Without samples, asv still keeps their quartiles."""

    def column(key: str) -> Any:
        return own[key][index] if own.get(key) else None

    samples = column("samples") or [column("stats_q_25") or median, column("stats_q_75") or median]
    rounds = len(column("samples") or ()) or column("stats_repeat") or 1
    return Spread(median, min(samples), max(samples), rounds)


def _in_file(file: Path) -> Iterator[Measured]:
    try:
        # asv writes NaN, which is not JSON, for a case that it skipped.
        saved = msgspec.convert(json.loads(file.read_bytes()), _Saved)
        where = saved.date, saved.commit_hash, str(saved.params["machine"])
        for name, row in saved.results.items():
            own, figure = dict(zip(saved.result_columns, row, strict=False)), figure_of(name)
            cases = (", ".join(one).replace("'", "") for one in itertools.product(*own["params"]))
            what, started = (
                (str(own.get("version")), name.rpartition(".")[0]),
                own.get("started_at"),
            )
            for index, (case, value) in enumerate(zip(cases, own["result"] or (), strict=False)):
                if value is not None and not math.isnan(value):
                    value = _time(value, own, index) if figure == "time" else value
                    yield Measured(*where, *what, case, figure, started or 0, value)
    except (ValueError, LookupError, TypeError) as error:
        raise ValueError(f"{file} is not one of asv's results: {error}") from None


def read(folder: Path) -> list[Measured]:
    """Return them in the order in which they were measured."""
    if not folder.is_dir():
        raise ValueError(f"--history takes the folder of asv's results, and {folder} is none")
    files = sorted(file for file in folder.glob("*/*.json") if file.name != "machine.json")
    if not (found := [one for file in files for one in _in_file(file)]):
        raise ValueError(f"{folder} holds no times from asv: 'make bench' saves some")
    return sorted(found, key=lambda one: one.started)


def _log(repository: Path, commits: Iterable[str]) -> list[list[str]]:
    flags = "--topo-order", "--reverse", "--ignore-missing", "--format=%H %s", "--stdin"
    with suppress(OSError, subprocess.CalledProcessError):
        log = subprocess.check_output(
            ["git", "-C", repository, "-c", "log.showSignature=false", "log", *flags],
            input="".join(f"{commit}\n" for commit in commits if commit.isalnum()),
            stderr=subprocess.DEVNULL,
            encoding="utf-8",
            errors="replace",
        )
        return [line.split(" ", 1) for line in log.split("\n") if line]
    return []


def in_order(dates: dict[str, int], folder: Path) -> dict[str, str | None]:
    """Return each commit's subject. One that git does not know has none, and goes by its date."""
    logs = [_log(place, dates) for place in (folder, Path())]
    subjects = max(({c: subject for c, subject in log if c in dates} for log in logs), key=len)
    order = list(subjects)
    for commit in sorted(
        dates.keys() - subjects.keys(), key=lambda commit: (dates[commit], commit)
    ):
        later = (place for place, other in enumerate(order) if dates[other] > dates[commit])
        order.insert(next(later, len(order)), commit)
    return {commit: subjects.get(commit) for commit in order}
