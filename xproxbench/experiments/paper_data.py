"""The papers' own data. We have no right to ship them, so each user fetches a copy."""

import hashlib
import os
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from http.client import HTTPException
from pathlib import Path
from typing import NamedTuple
from urllib.error import HTTPError
from urllib.request import urlopen

import numpy as np
from PIL import Image

from ..files import atomic
from ..kernels import cache
from .scenes import Photograph

_ADDRESS = "https://raw.githubusercontent.com"
_SECONDS_OF_SILENCE, _LARGEST_FILE = 30, 2**24
# The red channel's part that the epigraph paper uses.
_CROP, _CROP_CHECKSUM = np.s_[380:636, 920:1176, 0], 0x947DF7AC


class Source(NamedTuple):
    title: str
    credit: str
    terms: str
    repository: str
    commit: str
    folder: str
    #: Each file's SHA-256, by its name.
    files: dict[str, str]


SOURCES = EPIGRAPH, ULTRASOUND = (
    Source(
        "culicoidae, the epigraph paper's photograph",
        "the restoration toolbox of Chierchia, Pustelnik, Pesquet and Pesquet-Popescu",
        "the toolbox is under CeCILL-B; the photograph's own terms are not known",
        "laugaguillaume/IML_FISTA_image_restoration",
        "d442a1004782f8022655c1015b51b0e90c1ca047",
        "TV/Toolbox_resto/images",
        {"culicoidae.jpg": "84115f77f0e2dbe30124233586bf69236e3cd82f088e319c8aa41b2ddf2dc5e3"},
    ),
    Source(
        "the regions and the probe of Simu1 and Simu2, the segmentation paper's simulations",
        "PP-ULA, by Corbineau, Kouamé, Chouzenoux, Tourneret and Pesquet (2019)",
        "GPL-3.0",
        "mccorbineau/PP-ULA",
        "bc8071edb87d58aef8c02c9dfec7a145555159f9",
        "data",
        {
            "mask_2regions.mat": "26c90d1c5f42f1c292c91439505d0a064c55d68851b659e35538ff463b5b257b",
            "mask_3regions.mat": "69bb8993007fa780eb8a7f0cce2f06998fff839da2198c768d11909d619a94d1",
            "psf_simu.mat": "b840d744e3539253844509bb5ac2a5ec0d0bb0f46ece87ec6e3881edcaa4086d",
        },
    ),
)


def folder() -> Path:
    chosen = os.environ.get("XPROXBENCH_DATA_DIR")
    return Path(chosen).absolute() if chosen else cache.location() / "data"


def _has_checksum(file: Path, checksum: str) -> bool:
    if not file.is_file():
        return False
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest() == checksum


def _download(source: Source, name: str) -> None:
    server = os.environ.get("XPROXBENCH_DATA_URL", "").rstrip("/") or _ADDRESS
    url = "/".join([server, source.repository, source.commit, source.folder, name])
    try:
        with urlopen(url, timeout=_SECONDS_OF_SILENCE) as response:
            content = response.read(_LARGEST_FILE)
    except (OSError, HTTPException) as error:
        cause = str(getattr(error, "reason", error))
        if isinstance(error, HTTPError):
            cause = f"HTTP {error.code}"
            error.close()
        raise OSError(f"cannot download {url} ({cause}); --from DIR takes a local copy") from None
    if hashlib.sha256(content).hexdigest() != source.files[name]:
        raise ValueError(f"{url} has the wrong checksum, and was not kept")
    atomic.write_bytes(folder() / name, content)


def _copy(source: Source, name: str, origin: Path) -> bool:
    """Say whether `origin` has the file. Clones keep it some folders down."""
    found = sorted(file for file in origin.rglob(name) if file.is_file())
    right = next((file for file in found if _has_checksum(file, source.files[name])), None)
    if found and not right:
        raise ValueError(f"{found[0]} has the wrong checksum, and was not copied")
    if right:
        atomic.write_bytes(folder() / name, right.read_bytes())
    return bool(right)


def fetch(origin: Path | None = None) -> Iterator[tuple[str, str]]:
    """Fill the cache, from the network or from `origin`. Yield each name, and what was done."""
    if origin is not None and not origin.is_dir():
        raise ValueError(f"--from takes a folder, but {origin} is not one")
    folder().parent.mkdir(mode=0o700, parents=True, exist_ok=True)  # as the kernels' cache must be
    folder().mkdir(exist_ok=True)
    missing = []
    for source in SOURCES:
        for name, checksum in source.files.items():
            if _has_checksum(folder() / name, checksum):
                yield name, "already there"
            elif origin is None:
                _download(source, name)
                yield name, "downloaded"
            elif _copy(source, name, origin):
                yield name, "copied"
            else:
                missing.append(name)
    if missing:
        raise ValueError(f"{origin} holds no {', '.join(missing)}")


def _cached(source: Source) -> list[Path] | None:
    """Return its files, unless one is absent."""
    try:
        files = [folder() / name for name in source.files]
    except OSError:  # there is no home, and so no cache
        return None
    if not all(file.exists() for file in files):
        return None
    for file in files:
        if not _has_checksum(file, source.files[file.name]):
            raise ValueError(f"{file} is damaged: run 'xproxbench data' to fetch it again")
    return files


def culicoidae() -> Photograph | None:
    if not (files := _cached(EPIGRAPH)):
        return None
    with Image.open(files[0]) as image:
        return Photograph("culicoidae", np.array(image)[_CROP].copy(), is_the_papers=True)


def is_culicoidae(pixels: np.ndarray) -> bool:
    is_8_bit = pixels.shape == (256, 256) and np.array_equal(pixels, pixels.round().clip(0, 255))
    return is_8_bit and zlib.crc32(pixels.astype(np.uint8).tobytes()) == _CROP_CHECKSUM


@dataclass(frozen=True, eq=False)
class Simulations:
    #: The labels of Simu1 and Simu2, by their count of regions.
    labels: dict[int, np.ndarray]
    psf: np.ndarray


def simulations() -> Simulations | None:
    if not (files := _cached(ULTRASOUND)):
        return None
    from scipy.io import loadmat  # slow to import

    two, three, probe = map(loadmat, files)
    labels = {2: two["mask"].astype(int) - 1, 3: three["mask"].astype(int) - 1}
    return Simulations(labels, probe["psf_ref"] / probe["psf_ref"].sum())
