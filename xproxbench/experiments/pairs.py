"""Folders of noisy or blurred pictures with their truths, of blurred stacks, and of MRI scans."""

import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

_PSFS, _TRUTHS = ("psf", "kernel"), ("truth", "actual")


@dataclass(frozen=True)
class Pair:
    #: The name of its set.
    group: str
    degraded: Path
    #: A stack without one is only timed.
    truth: Path | None
    psf: Path | None = None
    #: Whether it is the k-space of several coils, with their maps.
    is_a_scan: bool = False


def pairs_in(folder: Path) -> list[Pair]:
    """Find each stack, and each `truth` that lies beside `noisy`, or beside `blurred` and `psf`."""
    folder.stat()
    folder, found = folder.resolve(), []
    for truths in sorted(place for place in folder.rglob("truth") if place.is_dir()):
        home = truths.parent
        group = home.name if home == folder else home.relative_to(folder).as_posix()
        for kind in ("noisy", "blurred"):
            for file in _files(home / kind):
                psf = _namesake(file, home / "psf") if kind == "blurred" else None
                found.append(Pair(group, file, _namesake(file, truths), psf))
    found += [*_stacks_in(folder), *_scans_in(folder)]
    if not found:
        raise ValueError(
            f"{folder} holds no pairs: it needs a folder 'truth' beside 'noisy', or beside "
            "'blurred' and 'psf', with files of the same names; or NAME_data beside NAME_psf; "
            "or an .npz file with 'kspace' and 'maps'"
        )
    return found


def _stacks_in(folder: Path) -> Iterator[Pair]:
    """NAME_psf lies beside one other NAME_ file, and perhaps NAME_truth. Each is a set."""
    for psf in sorted(file for end in _PSFS for file in folder.rglob(f"[!.]*_{end}.*")):
        name = psf.name.rpartition("_")[0]
        others = [file for file in _files(psf.parent) if file.name.rpartition("_")[0] == name]
        truths = [file for file in others if file.name[len(name) + 1 :].split(".")[0] in _TRUTHS]
        if len(data := [file for file in others if file not in (psf, *truths)]) == 1:
            group = (psf.parent / name).relative_to(folder).as_posix()
            yield Pair(group, data[0], next(iter(truths), None), psf)


def _scans_in(folder: Path) -> Iterator[Pair]:
    for file in filter(zipfile.is_zipfile, sorted(folder.rglob("[!.]*.npz"))):
        with zipfile.ZipFile(file) as archive:
            if {"kspace.npy", "maps.npy"} <= set(archive.namelist()):
                name = file.relative_to(folder).with_suffix("").as_posix()
                yield Pair(name, file, None, is_a_scan=True)


def _files(folder: Path) -> list[Path]:
    return sorted(file for file in folder.glob("[!.]*") if file.is_file())


def _namesake(file: Path, folder: Path) -> Path:
    namesakes = [other for other in _files(folder) if other.stem == file.stem]
    if len(namesakes) != 1:
        raise ValueError(
            f"{file} needs one file named {file.stem} in {folder}, but has {len(namesakes)}"
        )
    return namesakes[0]
