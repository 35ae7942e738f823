"""OME-Zarr's description of an image."""

import math
from copy import deepcopy
from typing import Any

import numpy as np

from ... import units
from ...axes import Axes, Axis
from ...picture import Picture
from .nodes import Node
from .pyramid import factor_of

_TYPES = {"t": "time", "c": "channel", "z": "space", "y": "space", "x": "space"}
_COARSEST_SIDE, _CHANGES = 512, "coordinateTransformations"
#: A level's path and shape.
Level = tuple[str, tuple[int, ...]]


def axes_of(image: Node, level: int = 0) -> Axes:
    pyramid = image.ome["multiscales"][0]
    if "coordinateSystems" in pyramid:
        raise ValueError(f"it is OME-Zarr {image.ome.get('version')}; up to 0.5 is read")
    count = len(image.finest.shape or ())
    # Before version 0.3 the axes were fixed, and in it they were bare names.
    given = pyramid.get("axes") or list("tczyx"[-count:])
    given = [{"name": one} if isinstance(one, str) else one for one in given]
    if len(given) != count:
        raise ValueError(f"it names {len(given)} axes, but its array has {count}")
    steps, origins = [1.0] * count, [0.0] * count
    for holder in (pyramid["datasets"][level], pyramid):
        for change in holder.get(_CHANGES) or ():
            factors, shifts = (
                change.get("scale", [1] * count),
                change.get("translation", [0] * count),
            )
            steps = [step * factor for step, factor in zip(steps, factors, strict=True)]
            origins = [o * f + s for o, f, s in zip(origins, factors, shifts, strict=True)]
    axes = [_axis(one) for one in given]
    is_scaled = any(step != 1 for step, axis in zip(steps, axes, strict=True) if axis.kind != "t")
    for k, (one, axis) in enumerate(zip(given, axes, strict=True)):
        is_space = axis.is_spatial or not axis.kind
        if one.get("unit") or steps[k] != 1 or (is_space and (is_scaled or any(origins))):
            axes[k] = axis.sized(steps[k], one.get("unit"), origins[k])
    return tuple(axes)


def _axis(given: dict[str, Any]) -> Axis:
    axis, kind = Axis.named(given["name"]), given.get("type")
    if kind in ("time", "channel"):
        return Axis(kind[0], axis.name)
    if kind == "space":  # one with an unknown name gets its kind from its place
        return axis if axis.is_spatial else Axis()
    return Axis("q", axis.name) if kind and axis.is_spatial else axis


def channel_names(image: Node) -> tuple[str, ...]:
    channels = (image.ome.get("omero") or {}).get("channels") or ()
    names = tuple(str(channel.get("label") or "") for channel in channels)
    return names if any(names) else ()


def rebuilt(image: Node, levels: list[Level]) -> dict[str, Any]:
    """Return the attributes, with the first pyramid alone, and the way in which we build it."""
    copied = Node(image.place, image.version, deepcopy(image.attributes), None)
    del copied.ome["multiscales"][1:]
    if len(image.levels) > 1:
        copied.ome["multiscales"][0].pop("metadata", None)
        copied.ome["multiscales"][0]["type"] = "mean"
        datasets = copied.ome["multiscales"][0]["datasets"]
        given = {one["type"]: one for one in datasets[0].get(_CHANGES) or ()}
        if steps := given.get("scale", {}).get("scale"):
            shifts = given.get("translation", {}).get("translation") or [0.0] * len(steps)
            _place(datasets, [shape for _, shape in levels], steps, shifts)
    return copied.attributes


def _place(datasets: list[Any], shapes: list[Any], steps: list[float], origin: list[float]) -> None:
    """Give each level its transforms. A mean lies in the middle of its block."""
    scale = steps
    for dataset, finer, own in zip(datasets, [shapes[0], *shapes], shapes, strict=False):
        scale = [s * factor_of(*pair) for s, *pair in zip(scale, finer, own, strict=True)]
        shift = [o + (s - first) / 2 for o, s, first in zip(origin, scale, steps, strict=True)]
        changes = {"scale": scale, "translation": shift}
        dataset[_CHANGES] = [{"type": kind, kind: numbers} for kind, numbers in changes.items()]


def described(picture: Picture, version: int) -> tuple[dict[str, Any], list[Level]]:
    """Return the attributes and the levels for a picture whose axes lie in OME's order."""
    axes, shape = picture.stored_axes, picture.stored_shape
    others = [axis.label for axis in axes if axis.kind not in _TYPES or axis.kind == "c"]
    if len(others) > 1 or sum(axis.is_spatial for axis in axes) < 2:
        raise ValueError(
            "OME-Zarr holds a plane or a volume, with time and one further axis; "
            "a name that ends in a plain .zarr takes any"
        )
    count = 1 + max(0, math.ceil(math.log2(max(shape[-2:]) / _COARSEST_SIDE)))
    shapes = [(*shape[:-2], *(-(-n // 2**k) for n in shape[-2:])) for k in range(count)]
    levels = [(str(k), own) for k, own in enumerate(shapes)]
    datasets: list[Any] = [{"path": path} for path, _ in levels]
    _place(datasets, shapes, [a.step or 1.0 for a in axes], [a.origin or 0.0 for a in axes])
    pyramid = {"axes": list(map(_entry, axes)), "datasets": datasets, "type": "mean"}
    ome: dict[str, Any] = {"multiscales": [pyramid]}
    if picture.channel_names:
        top = float(picture.white or np.nanmax(picture.pixels))
        window = {"min": 0.0, "max": top, "start": 0.0, "end": top}
        shown = {"color": "FFFFFF", "window": window, "active": True}
        ome["omero"] = {"channels": [{"label": name} | shown for name in picture.channel_names]}
    if version == 2:
        return ome | {"multiscales": [pyramid | {"version": "0.4"}]}, levels
    return {"ome": ome | {"version": "0.5"}}, levels


def names_of(axes: Axes) -> list[str]:
    return [axis.kind if axis.kind in _TYPES else axis.label for axis in axes]


def _entry(axis: Axis) -> dict[str, str]:
    entry = {"name": names_of((axis,))[0], "type": _TYPES.get(axis.kind, "other")}
    return entry | ({"unit": units.long_name(axis.unit)} if axis.unit else {})
