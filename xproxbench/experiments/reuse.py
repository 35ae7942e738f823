"""Take the rows of a job that an earlier run in the same folder has finished."""

import hashlib
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from importlib import metadata
from pathlib import Path

from msgspec.structs import replace

from . import storage
from .plan import Aside, Findings, Job
from .records import Row, Run

#: The key under which a row names the job that found it, with all that the job depends on.
_JOB = "_job"
_SETTINGS = ("effort", "path", "source")


def digest(*parts: object) -> str:
    whole = hashlib.sha256()
    for part in parts:
        whole.update(
            hashlib.sha256(part if isinstance(part, bytes) else ascii(part).encode()).digest()
        )
    return whole.hexdigest()[:16]


def _stored(folder: Path) -> Iterator[Run]:
    """Yield the runs in a folder and in its `earlier`, oldest first."""
    numbered = [place for place in folder.glob("earlier/*") if place.name.isdecimal()]
    for place in (*sorted(numbered, key=lambda place: int(place.name)), folder):
        with suppress(OSError, ValueError):
            yield storage.load(place)


class Finished:
    """A job is finished if it had the same key, code, libraries and machine."""

    def __init__(self, run: Run, folder: Path | None, is_spread: bool = False) -> None:
        installed = sorted({f"{one.name} {one.version}" for one in metadata.distributions()})
        settings = [run.settings[name] for name in _SETTINGS]
        self._run, self._context = run, digest(settings, run.machine, installed, is_spread)
        self._rows: dict[object, tuple[Run, list[Aside]]] = {}
        for earlier in _stored(folder) if folder else ():
            rows = defaultdict(list)
            for table in (table for section in earlier.sections for table in section.tables):
                for row in (row for row in table.rows if _JOB in row):
                    rows[str(row[_JOB])].append(Aside(replace(table, rows=[]), row))
            self._rows |= {key: (earlier, own) for key, own in rows.items()}

    def __contains__(self, job: Job) -> bool:
        return digest(self._context, job.key) in self._rows

    def findings(self, job: Job) -> list[Aside]:
        """Return them, and note in the run where they were measured."""
        earlier, rows = self._rows[digest(self._context, job.key)]
        self._run.workers = earlier.workers | self._run.workers
        return rows

    def marked(self, job: Job, findings: Findings) -> Findings:
        """Return the findings of a job that has just run, so that a later run knows them."""
        if not job.key:
            return findings
        mark: Row = {_JOB: digest(self._context, job.key)}
        return [Aside.of(found, job.table).but(mark) for found in findings]
