"""A series' axes, with their sizes, from whichever program's record the file has."""

import math
from pathlib import Path
from typing import Any, NamedTuple

from ...axes import Axes, Axis, with_attributes
from ...picture import Record, lost
from . import imagej, ome
from .imagej import Sizes
from .letters import axes_of

#: What our own writer adds to tifffile's JSON, beside the sizes.
AXIS_NAMES, CHANNEL_NAMES = "axis_names", "channel_names"
_OWN_KEYS = (
    "shape",
    "axes",
    "truncated",
    "voxel_size",
    "units",
    "offset",
    AXIS_NAMES,
    CHANNEL_NAMES,
)


class Description(NamedTuple):
    shape: tuple[int, ...]
    letters: str
    axes: Axes
    channel_names: tuple[str, ...]
    records: list[Record]
    remarks: list[str]


def _sized(axes: Axes, letters: str, sizes: Sizes) -> Axes:
    unnamed = "Z" if "Z" not in letters else ""  # a run of pages may be slices
    return tuple(
        axis.sized(*sizes.get(letter if axis.kind else unnamed, (None,)))
        for axis, letter in zip(axes, letters, strict=True)
    )


def described(file: Path, tiff: Any, series: Any, images: list[ome.Image]) -> Description:
    shape, letters, page = tuple(series.shape), series.axes, series.keyframe
    sizes: Sizes = {}
    names: tuple[str, ...] = ()
    records, remarks = [], []
    if facts := tiff.imagej_metadata:
        sizes, record = imagej.sizes_of(facts, page), imagej.record_of(facts, letters, series.dtype)
        records.append(record if series.kind == "imagej" else lost("its ImageJ record"))
    if series.kind == "ome" and len(images) == len(tiff.series):
        image = images[tiff.series.index(series)]
        sizes, names = image.sizes, image.channel_names
        records.append(image.record)
    elif images:
        sizes, names = images[0].sizes, images[0].channel_names
        records.append(lost("its OME record"))
    elif companion := ome.companion_of(file, tiff.ome_metadata):
        pages = math.prod(shape[: -page.ndim])
        remarks.append(f"it is one file of the set that {companion.name} describes")
        if share := ome.share_of(file, companion, pages):
            sizes, extents = share[0].sizes, share[1]
        else:
            extents = {"Q": pages} if pages > 1 else {}
            remarks[0] += ", but that is not there" if not companion.is_file() else ""
            remarks += ["each page is restored alone; --axes can name them"] * (pages > 1)
        shape, letters = (*extents.values(), *page.shape), "".join(extents) + page.axes
    if series.kind == "mmstack":
        sizes = _micro_managers(tiff.micromanager_metadata["Summary"], sizes)
        records.append(lost("its Micro-Manager record"))
    elif series.kind == "lsm":
        sizes = {k: (tiff.lsm_metadata.get(f"VoxelSize{k}"), "m") for k in "ZYX"}
    axes = _sized(axes_of(letters, are_all_named=tiff.is_ome), letters, sizes)
    if series.kind == "shaped":
        facts = tiff.shaped_metadata[tiff.series.index(series)]
        axes, names = _as_we_wrote_them(axes, facts), tuple(facts.get(CHANNEL_NAMES, ()))
        if others := {key: value for key, value in facts.items() if key not in _OWN_KEYS}:
            records.append(Record("TIFF", "its description", "JSON", others))
    if text := _plain_description(page):
        is_plain = series.kind in ("generic", "uniform", "shaped")
        records.append(Record("TIFF" if is_plain else None, "its description", "text", text))
    return Description(shape, letters, axes, names, records, remarks)


def _micro_managers(summary: dict[str, Any], others: Sizes) -> Sizes:
    keys = {"Z": "z-step_um", "Y": "PixelSize_um", "X": "PixelSize_um", "T": "Interval_ms"}
    stated = {k: summary[key] for k, key in keys.items() if summary.get(key)}
    return others | {k: (step, "ms" if k == "T" else "µm") for k, step in stated.items()}


def _as_we_wrote_them(axes: Axes, facts: dict[str, Any]) -> Axes:
    if len(names := facts.get(AXIS_NAMES, ())) == len(axes):
        pairs = zip(axes, names, strict=True)
        axes = tuple(
            Axis("q", str(name)) if name and not axis.kind else axis for axis, name in pairs
        )
    return with_attributes(axes, facts)


def _plain_description(page: Any) -> str:
    is_structured = page.is_ome or page.is_imagej or page.description == page.shaped_description
    return "" if is_structured else str(page.description)
