"""Read and write the folder of a run."""

import itertools
import json
from pathlib import Path

import msgspec

from ..files import atomic
from .records import FORMAT, Run

RESULTS = "results.json"


class _Header(msgspec.Struct):
    format: int


def save(run: Run, folder: Path) -> None:
    content = msgspec.json.format(msgspec.json.encode(run), indent=1) + b"\n"
    atomic.write_bytes(folder / RESULTS, content)


def set_aside(folder: Path, names: tuple[str, ...]) -> Path | None:
    """Move an earlier run's files to a numbered folder of their own, and return it."""
    present = [folder / name for name in names if (folder / name).exists()]
    if not present:
        return None
    candidates = (folder / "earlier" / str(number) for number in itertools.count(1))
    archive = next(candidate for candidate in candidates if not candidate.exists())
    archive.mkdir(parents=True)
    for file in present:
        file.rename(archive / file.name)
    return archive


def load(place: Path) -> Run:
    """Read a run from its folder or its file. Raise ValueError if it is not one."""
    file = place / RESULTS if place.is_dir() else place
    try:
        content = json.loads(file.read_bytes())
        version = msgspec.convert(content, _Header).format
        run = msgspec.convert(content, Run) if version == FORMAT else None
    except (ValueError, msgspec.ValidationError) as error:
        raise ValueError(f"{file} is not a results file: {error}") from None
    if run is None:
        raise ValueError(
            f"{file} has format {version}, but this xproxbench reads format {FORMAT}: upgrade it"
        )
    return run
