"""Vendors' microscope files, through whichever of bioio's readers the user has."""

import logging
from pathlib import Path
from typing import Any

import numpy as np

from ...backend.extras import MissingExtra
from ..axes import Axes, Axis
from ..picture import Picture, lost
from ..request import Request
from .packing import start_of

_PLUGINS = {".czi": "czi", ".nd2": "nd2", ".lif": "lif", ".dv": "dv", ".r3d": "dv", ".sldy": "sldy"}
_BY_CONTENT = {b"ZISR": ".czi", b"\xda\xce\xbe\x0a": ".nd2"}
_KINDS = {"M": "p", "P": "p", "T": "t", "C": "c", "S": "c", "Z": "z", "Y": "y", "X": "x"}

logging.getLogger("bioio").addHandler(logging.NullHandler())


def _opened(file: Path) -> Any:
    suffix = file.suffix.lower()
    suffix = _BY_CONTENT.get(start_of(file, 4), suffix) if file.is_file() else suffix
    plugin = f"bioio-{_PLUGINS.get(suffix, 'bioformats')}"
    missing = MissingExtra(f"{suffix} needs a reader of bioio's: run pip install bioio {plugin}")
    try:
        import bioio
    except ImportError:
        raise missing from None
    if not (plugins := bioio.plugins.get_plugins(use_cache=True).get(suffix)):
        raise missing
    if suffix == file.suffix.lower():
        return bioio.BioImage(file)
    return bioio.BioImage(file, reader=plugins[0].metadata.get_reader())


def read(file: Path, request: Request) -> Picture:
    image = _opened(file)
    scenes = list(image.scenes)
    if len(scenes) > 1 or request.array:
        shapes = {}
        for k, scene in enumerate(scenes):
            image.set_scene(k)
            shapes[scene if scenes.count(scene) == 1 else str(k)] = _squeezed(image.reader)[0]
        image.set_scene(list(shapes).index(request.chosen(shapes, "scene")))
    # BioImage itself would take the first entry of any axis beyond its usual five.
    source = image if "M" in image.reader.dims.order and _only_usual(image.reader) else image.reader
    shape, letters = _squeezed(source)
    axes = request.admitted(shape, np.dtype(source.dtype), _axes_of(image, letters))
    names = tuple(map(str, image.channel_names or ())) if "C" in letters else ()
    left = ["the vendor's own record"] + ["its other scenes"] * (len(scenes) > 1)
    return Picture.of_array(
        np.asarray(source.data).reshape(shape),
        axes,
        colour="RGB" if letters[-1] == "S" and shape[-1] == 3 and axes[-1].kind == "c" else "grey",
        channel_names=() if "S" in letters else names,
        records=tuple(map(lost, left)),
    )


def _only_usual(reader: Any) -> bool:
    return set(_squeezed(reader)[1]) <= set("MTCZYXS")


def _squeezed(source: Any) -> tuple[tuple[int, ...], str]:
    pairs = zip(source.shape, source.dims.order, strict=True)
    shape, letters = zip(
        *((n, letter) for n, letter in pairs if n > 1 or letter in "YX"), strict=True
    )
    return shape, "".join(letters)


def _axes_of(image: Any, letters: str) -> Axes:
    sizes = image.physical_pixel_sizes
    interval = getattr(image, "time_interval", None)
    steps = {letter: (getattr(sizes, letter, None), "µm") for letter in "ZYX"}
    steps["T"] = interval.total_seconds() if hasattr(interval, "total_seconds") else interval, "s"  # type: ignore[union-attr]
    return tuple(
        Axis(_KINDS.get(letter, "q"), letter).sized(*steps.get(letter, (None, None)))
        for letter in letters
    )
