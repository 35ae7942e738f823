"""Many files: which they are, where each result goes, and going on past a failure."""

import errno
import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TypeAlias

from ..backend.errors import cause_of
from ..files import arrays, writing
from .outcome import Outcome
from .workers import Workers

Task: TypeAlias = Callable[[Path, Path], Outcome]


@dataclass(frozen=True)
class Pair:
    source: Path
    target: Path

    def ended(self, error: BaseException | None) -> Outcome:
        """Return the outcome of a failure, or with None that of a result that is already there."""
        return Outcome(
            input=str(self.source),
            output=str(self.target),
            status="failed" if error else "skipped",
            error=cause_of(error) if error else None,
        )


def _is_folder(place: Path) -> bool:
    return place.is_dir() and not arrays.is_zarr(place)


def is_batch(inputs: Sequence[Path]) -> bool:
    return len(inputs) > 1 or _is_folder(inputs[0])


def single_pair(source: Path, out: Path, suffix: str | None) -> Pair:
    source.stat()
    if _is_folder(out) and not (out.suffix.lower() == ".zarr" and not any(out.iterdir())):
        return Pair(source, _named(out / source.name, suffix))
    if suffix and out.suffix.lower() != suffix:
        raise ValueError(f"--format is for a folder of results; the name {out} sets its own")
    return Pair(source, out)


def _named(target: Path, suffix: str | None) -> Path:
    return target.with_suffix(suffix) if suffix else target


def _images_in(folder: Path, out: Path) -> Iterator[Path]:
    for entry in sorted(folder.iterdir()):
        if entry.name.startswith("."):
            continue
        if not _is_folder(entry):
            yield from [entry] * (entry.suffix.lower() in writing.FORMATS)
        elif not entry.is_symlink() and entry.resolve() != out.resolve():
            yield from _images_in(entry, out)


def pairs(inputs: Sequence[Path], out: Path, suffix: str | None, force: bool) -> list[Pair]:
    """Return each image with the same name, and the same subfolders, under `out`."""
    if os.path.lexists(out) and not _is_folder(out):
        raise NotADirectoryError(errno.ENOTDIR, "several results need a folder", str(out))
    if out.suffix.lower() in writing.FORMATS and not out.is_dir():
        raise ValueError(f"several results need a folder, but {out} is named as an image")
    found: dict[Path, Pair] = {}
    for place in inputs:
        sources = list(_images_in(place, out)) if _is_folder(place) else [place]
        if not sources:
            raise ValueError(f"{place} holds no images")
        for source in sources:
            name = source.relative_to(place) if _is_folder(place) else source.name
            pair = Pair(source, _named(out / name, suffix))
            if (other := found.setdefault(pair.target, pair)) != pair:
                raise ValueError(f"{other.source} and {source} would both become {pair.target}")
    sources = [pair.source.resolve() for pair in found.values()]
    if not force and set(sources) & {target.resolve() for target in found}:
        raise ValueError(f"results in {out} would replace their inputs; --force allows that")
    return list(found.values())


def attempt(task: Task, base: Path, pair: Pair) -> Outcome:
    """`base` is the command's working folder, which a worker does not share."""
    try:
        source, target = (Path(base, place) for place in (pair.source, pair.target))
        target.parent.mkdir(parents=True, exist_ok=True)
        outcome = task(source, target)
    except FileExistsError as error:  # a worker may die between writing and reporting
        return pair.ended(None if error.filename == str(target) else error)
    except Exception as error:  # whatever it is, the other files must still finish
        return pair.ended(error)
    outcome.input, outcome.output = str(pair.source), str(pair.target)
    return outcome


def outcomes(
    task: Task, all_pairs: Sequence[Pair], force: bool, workers: Workers, base: Path
) -> Iterator[Outcome]:
    left = []
    for pair in all_pairs:
        if not force and os.path.lexists(pair.target):
            yield pair.ended(None)
        else:
            left.append(pair)
    for _, outcome in workers.each(partial(attempt, task, base), left, Pair.ended):
        yield outcome
