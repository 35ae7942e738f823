"""Folders of noisy or blurred pictures, each with its truth."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Pair:
    #: The name of its set.
    group: str
    degraded: Path
    truth: Path
    psf: Path | None = None


def pairs_in(folder: Path) -> list[Pair]:
    """Find each folder with `truth`, beside `noisy` or beside `blurred` and `psf`."""
    folder.stat()
    folder, found = folder.resolve(), []
    for truths in sorted(place for place in folder.rglob("truth") if place.is_dir()):
        home = truths.parent
        group = home.name if home == folder else home.relative_to(folder).as_posix()
        for kind in ("noisy", "blurred"):
            for file in _files(home / kind):
                psf = _namesake(file, home / "psf") if kind == "blurred" else None
                found.append(Pair(group, file, _namesake(file, truths), psf))
    if not found:
        raise ValueError(
            f"{folder} holds no pairs: it needs a folder 'truth' beside 'noisy', or beside "
            "'blurred' and 'psf', with files of the same names"
        )
    return found


def _files(folder: Path) -> list[Path]:
    return sorted(file for file in folder.glob("[!.]*") if file.is_file())


def _namesake(file: Path, folder: Path) -> Path:
    namesakes = [other for other in _files(folder) if other.stem == file.stem]
    if len(namesakes) != 1:
        raise ValueError(
            f"{file} needs one file named {file.stem} in {folder}, but has {len(namesakes)}"
        )
    return namesakes[0]
