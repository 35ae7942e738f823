"""Which files a command takes, and where each result goes."""

import errno
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from ..backend.errors import Misuse
from ..backend.extras import MissingExtra
from ..files import reading, registry


@dataclass(frozen=True)
class Pair:
    source: Path
    target: Path


def _is_folder(place: Path) -> bool:
    is_an_image = registry.is_zarr(place) or registry.named_as(place) is registry.VENDORS
    return place.is_dir() and not is_an_image


def _names_a_folder(out: str) -> bool:
    """A shell adds a slash to the name of a store too."""
    place = Path(out)
    if registry.named_as(place) is registry.ZARR and not (place.is_dir() and any(place.iterdir())):
        return False
    return _is_folder(place) or (out.endswith(("/", os.sep)) and not registry.is_zarr(place))


def is_batch(inputs: Sequence[Path], out: str) -> bool:
    """A folder of DICOM files is one image, if its result is named as one."""
    if len(inputs) > 1 or not _is_folder(inputs[0]):
        return len(inputs) > 1
    is_one = registry.named_as(Path(out)) and not _names_a_folder(out)
    return not (is_one and registry.dicom_files(inputs[0]))


def single_pair(source: Path, out: str, suffix: str | None) -> Pair:
    reading.located(source)[0].stat()
    if _names_a_folder(out):
        pair = Pair(source, Path(out) / _name_of_result(source, suffix))
        pair.target.parent.mkdir(parents=True, exist_ok=True)
        return pair
    if suffix and not out.lower().endswith(suffix):
        raise Misuse(f"--format is for a folder of results; the name {out} sets its own")
    return Pair(source, Path(out))


def _name_of_result(source: Path, suffix: str | None) -> str:
    """What is only read becomes a format that can be written."""
    file, array = reading.located(source)
    name, form = Path(file.absolute().name or "image"), registry.named_as(file)
    if form is None and (registry.dicom_files(file) if file.is_dir() else registry.is_dicom(file)):
        # Its dots may be those of a UID.
        return f"{name}{f'-{array}' if array else ''}{suffix or registry.DICOM.becomes}"
    if not suffix and form and not registry.is_written(registry.suffix_of(file)):
        suffix = form.becomes
    return (registry.with_suffix(name, suffix) if suffix else name).name


@dataclass
class Survey:
    """A walk through folders."""

    out: Path
    passed_over: list[Path] = field(default_factory=list)

    def images_in(self, folder: Path) -> Iterator[Path]:
        dicom = set(registry.dicom_files(folder))
        yield from self._series_in(folder, sorted(dicom))
        for entry in sorted(set(folder.iterdir()) - dicom):
            is_hidden = entry.name.startswith(".")
            if not _is_folder(entry) and not is_hidden and _is_named_as_an_image(entry):
                yield entry
            elif entry.resolve() == self.out.resolve():
                continue
            elif _is_folder(entry) and not (is_hidden or entry.is_symlink()):
                yield from self.images_in(entry)
            elif not (entry.suffix == ".img" and entry.with_suffix(".hdr").exists()):
                self.passed_over.append(entry)

    def _series_in(self, folder: Path, files: list[Path]) -> Iterator[Path]:
        if not files:
            return
        try:
            series, imageless, damaged = registry.DICOM.code().contents_of(files)
        except MissingExtra:  # reading the folder will report it
            yield folder
            return
        self.passed_over += imageless
        yield from damaged
        for name, headers in series.items():
            if len(headers) == 1:
                yield Path(headers[0].filename)
            else:
                yield folder if len(series) == 1 else Path(f"{folder}:{name}")


def _is_named_as_an_image(entry: Path) -> bool:
    if entry.suffix.lower() == ".hdr":  # other programs use the suffix too
        return entry.with_suffix(".img").exists()
    return registry.named_as(entry) is not None


def pairs(
    inputs: Sequence[Path], out: Path, suffix: str | None, force: bool
) -> tuple[list[Pair], list[Path]]:
    """Return each image with the same name and subfolders under `out`, and what is passed over."""
    if os.path.lexists(out) and not _is_folder(out):
        raise NotADirectoryError(errno.ENOTDIR, "several results need a folder", str(out))
    if registry.is_written(registry.suffix_of(out)) and not out.is_dir():
        hint = "; for one DICOM series, name its folder" * registry.is_dicom(inputs[0])
        raise ValueError(f"several results need a folder, but {out} is named as an image{hint}")
    found: dict[Path, Pair] = {}
    survey = Survey(out)
    for place in inputs:
        sources = list(survey.images_in(place)) if _is_folder(place) else [place]
        if not sources:
            raise ValueError(f"{place} holds no images. These are read: {registry.READ}")
        for source in sources:
            file = reading.located(source)[0]
            within = file.relative_to(place).parent if _is_folder(place) else Path()
            pair = Pair(source, out / within / _name_of_result(source, suffix))
            if (other := found.setdefault(pair.target, pair)) != pair:
                raise ValueError(f"{other.source} and {source} would both become {pair.target}")
    sources = [reading.located(pair.source)[0].resolve() for pair in found.values()]
    if not force and set(sources) & {target.resolve() for target in found}:
        raise ValueError(f"results in {out} would replace their inputs; --force allows that")
    return list(found.values()), survey.passed_over
